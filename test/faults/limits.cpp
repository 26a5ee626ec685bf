// Many files, large files and few descriptors. Each scenario is a run of its own.

#include <malloc.h>
#include <sys/resource.h>

#include <filesystem>
#include <list>

#include "test/mpi/fixture.h"

using namespace fixture;

namespace {

constexpr long kMiB = 1 << 20;

long entries_in(const char* folder) {
  return std::distance(std::filesystem::directory_iterator(folder), std::filesystem::directory_iterator());
}

long heap() {
  const auto usage = mallinfo2();
  return static_cast<long>(usage.uordblks + usage.hblkhd);
}

/// The most memory that the process has had, shared memory included.
long peak() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss * 1024;
}

/// Each rank writes its letter, and reads the next rank's.
void exchange_letters(const File& file, int salt) {
  const auto letter = [&](int of) { return std::string(1, static_cast<char>('a' + (of + salt) % 26)); };
  file.write(rank(), letter(rank()));
  if (file.hint("forerun_enable") != "true") SUCCEEDS(MPI_File_sync(file));
  barrier();
  const int next = (rank() + 1) % ranks();
  CHECK(file.read(next, 1) == letter(next));
}

/// The script compares this with a plain run's, since the MPIs keep memory of their own.
void note_growth(long bytes) {
  MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_LONG, MPI_MAX, MPI_COMM_WORLD);
  if (rank() == 0) std::ofstream("growth") << bytes;
}

}  // namespace

TEST_CASE("open-at-once", "[.]") {
  const long before = heap();
  std::list<File> files;
  for (int i = 0; i < number_in("FILES"); ++i) files.emplace_back("many-" + std::to_string(i));
  int salt = 0;
  for (const File& file : files) exchange_letters(file, salt++);
  note_growth(heap() - before);
  files.clear();
  barrier();
  for (int i = 0; i < number_in("FILES"); ++i) CHECK(stored("many-" + std::to_string(i)).at(1) == 'a' + (i + 1) % 26);
}

TEST_CASE("open-again", "[.]") {
  std::vector<long> growths;
  std::vector<long> descriptors;
  for (int thousands = 0; thousands < 10; ++thousands) {
    const long before = heap();
    for (int i = 0; i < 1000; ++i) File("again").write(rank(), "x");
    growths.push_back(heap() - before);
    descriptors.push_back(entries_in("/proc/self/fd"));
  }
  CHECK(descriptors.back() <= descriptors.front());
  CHECK(entries_in("/proc/self/task") < 50);
  // Tables fill up once, where a leak goes on.
  std::sort(growths.begin(), growths.end());
  note_growth(growths[growths.size() / 2]);
}

TEST_CASE("ten-pools", "[.]") {
  constexpr long kRecord = 10000;
  const long pool = 8 * kMiB * ranks();
  const std::string text = pattern(0, kRecord + 251);
  const File file("ten-pools", kCreate | MPI_MODE_DELETE_ON_CLOSE, {{"forerun_cache_size", "8M"}});
  const long before = peak();
  for (long i = rank(); i * kRecord < 10 * pool; i += ranks()) file.write(i * kRecord, text.substr(i % 251, kRecord));
  barrier();
  long wrong = 0;
  for (long i = 0; i * kRecord < 10 * pool; ++i)
    wrong += file.read(i * kRecord, kRecord) == text.substr(i % 251, kRecord) ? 0 : 1;
  CHECK(wrong == 0);
  CHECK(peak() - before < pool + 16 * kMiB);
}

TEST_CASE("sparse", "[.]") {
  constexpr long kTiB = kMiB * kMiB;
  constexpr int kPieces = 2048;
  const long before = peak();
  File file("sparse", kCreate, {{"forerun_cache_size", "8M"}});
  SUCCEEDS(MPI_File_set_size(file, kTiB));
  file.view(8L * rank(), [] {
    MPI_Datatype type = MPI_DATATYPE_NULL;
    MPI_Type_create_hvector(kPieces, 8, kTiB / kPieces, MPI_BYTE, &type);
    return type;
  }());
  const std::string text = pattern(rank(), 8L * kPieces);
  file.write(0, text);
  CHECK((file.read(0, 8 * kPieces) == text));
  file.view(0, stripes(1, 1));
  CHECK(file.read(kTiB - 5, 99) == std::string(5, '\0'));
  CHECK(file.read(kTiB / 2 - 1, 9) == '\0' + pattern(0, 8L * kPieces).substr(4L * kPieces, 8));
  SUCCEEDS(file.close());
  CHECK(static_cast<long>(std::filesystem::file_size("sparse")) == kTiB);
  CHECK(peak() - before < (8L * ranks() + 16) * kMiB);
}

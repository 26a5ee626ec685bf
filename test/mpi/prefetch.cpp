// Read patterns, one to a file; prefetch.sh judges the counters. For one rank.

#include <sys/resource.h>

#include <chrono>
#include <functional>
#include <random>
#include <thread>

#include "test/mpi/fixture.h"

using namespace fixture;

namespace {

constexpr long kPage = 4096;
constexpr int kReads = 200;

/// Computing between reads, which gives the helper threads their turn.
void compute() { std::this_thread::sleep_for(std::chrono::microseconds(300)); }

void make_file(const std::string& name) {
  static const std::string text = pattern(0, 4000 * kPage);
  store(name, text);
}

void read_pages(const std::string& name, const std::function<long(long)>& page_of, const Hints& hints = {}) {
  make_file(name);
  const File file(name, MPI_MODE_RDONLY | MPI_MODE_DELETE_ON_CLOSE, hints);
  for (long i = 0; i < kReads; ++i) {
    const long offset = page_of(i) * kPage;
    CHECK((file.read(offset, kPage) == pattern(offset, kPage)));
    compute();
  }
}

long peak_kib() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

}  // namespace

TEST_CASE("Patterns of offsets", "[prefetch]") {
  const auto forward = [](long i) { return i; };
  read_pages("sequential", forward);
  read_pages("backward", [](long i) { return 3000 - i; });
  read_pages("strided", [](long i) { return 17 * i; });
  read_pages("nested", [](long i) { return i / 5 * 90 + i % 5 * 11; });
  read_pages("streams", [](long i) { return i % 3 * 1300 + i / 3; });
  std::mt19937 random(Catch::rngSeed());
  read_pages("random", [&](long) { return static_cast<long>(random() % 4000); });
  read_pages("next", forward, {{"forerun_prefetch", "next"}});
  read_pages("off", forward, {{"forerun_prefetch", "off"}});
  read_pages("said-random", forward, {{"access_style", "random"}});
}

TEST_CASE("The rest of an irregular view", "[prefetch]") {
  make_file("view");
  std::vector<int> starts(kReads);
  for (int i = 0; i < kReads; ++i) starts[i] = static_cast<int>(kPage) * (i * 19 + i * i % 13);
  MPI_Datatype type = MPI_DATATYPE_NULL;
  MPI_Type_create_indexed_block(kReads, kPage, starts.data(), MPI_BYTE, &type);
  const File file("view", MPI_MODE_RDONLY);
  file.view(0, type);
  for (int i = 0; i < kReads; ++i) {
    CHECK((file.read(i * kPage, kPage) == pattern(starts[i], kPage)));
    compute();
  }
}

TEST_CASE("A write wins over a prefetch of the same bytes", "[prefetch]") {
  make_file("overtaken");
  const File file("overtaken");
  for (long i = 0; i < kReads; ++i) {
    file.write((i + 5) * kPage + 7, "NEW");
    std::string expected = pattern(i * kPage, kPage);
    if (i >= 5) expected.replace(7, 3, "NEW");
    CHECK((file.read(i * kPage, kPage) == expected));
    compute();
  }
}

TEST_CASE("A view of 100 million blocks takes no memory to speak of", "[compact]") {
  constexpr long kBlocks = 100'000'000;
  const File file("vector", kCreate | MPI_MODE_DELETE_ON_CLOSE);
  const long before = peak_kib();
  MPI_Datatype type = MPI_DATATYPE_NULL;
  MPI_Type_vector(kBlocks, 1, 3, MPI_BYTE, &type);
  file.view(0, type);
  file.write(kBlocks - 2, "yz");
  CHECK(file.read(kBlocks - 2, 9) == "yz");
  SUCCEEDS(MPI_File_set_view(file, 0, MPI_BYTE, MPI_BYTE, "native", MPI_INFO_NULL));
  CHECK(file.read(3 * (kBlocks - 2), 9) == std::string("y\0\0z", 4));
  CHECK(peak_kib() - before < 16 * 1024L);
}

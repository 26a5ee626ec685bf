// Jobs that end badly, and storage that fills up. Each is a run of its own, on two ranks; the scripts judge the file.

#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>

#include "test/mpi/fixture.h"

using namespace fixture;

namespace {

/// Opens a file that nobody closes, and leaves "ab" in the cache.
void leave_open(const char* name) {
  MPI_File file = MPI_FILE_NULL;
  SUCCEEDS(MPI_File_open(MPI_COMM_WORLD, name, kCreate, MPI_INFO_NULL, &file));
  SUCCEEDS(MPI_File_write_at(file, rank(), &"ab"[rank()], 1, MPI_BYTE, MPI_STATUS_IGNORE));
  barrier();
}

/// Ends the job from rank 1, while the data is in the cache alone.
void end_by(void (*ending)()) {
  leave_open("ending");
  if (rank() == 1 && stored("ending").empty()) ending();
  barrier();
  FAIL("the data was not held back");
}

}  // namespace

TEST_CASE("abort", "[.]") {
  end_by([] { MPI_Abort(MPI_COMM_WORLD, 7); });
}

TEST_CASE("exit", "[.]") {
  end_by([] { std::exit(7); });
}

TEST_CASE("finalize", "[.]") { leave_open("ending"); }

TEST_CASE("fork", "[.]") {
  leave_open("ending");
  const pid_t child = fork();
  if (child == 0) std::exit(0);
  int status = -1;
  waitpid(child, &status, 0);
  CHECK(status == 0);
  CHECK(std::system("true") == 0);
  CHECK(stored("ending").empty());
  barrier();
}

TEST_CASE("age", "[.]") {
  leave_open("ending");
  for (int tries = 0; tries < 3000 && stored("ending") != "ab"; ++tries) usleep(10000);
  CHECK(stored("ending") == "ab");
}

TEST_CASE("lost", "[.]") { leave_open("small/lost"); }

TEST_CASE("full", "[.]") {
  const int size = GENERATE(100, 4 << 20);
  const bool nonblocking = GENERATE(false, true);
  CAPTURE(size, nonblocking);
  File file("small/full");
  const std::string text(size, 'x');
  const int count = rank() == 1 ? size : 0;
  MPI_Request request = MPI_REQUEST_NULL;
  int error = nonblocking ? MPI_File_iwrite_at(file, 0, text.data(), count, MPI_BYTE, &request)
                          : MPI_File_write_at_all(file, 0, text.data(), count, MPI_BYTE, MPI_STATUS_IGNORE);
  if (error == MPI_SUCCESS) error = MPI_Wait(&request, MPI_STATUS_IGNORE);
  if (const int closed = file.close(); error == MPI_SUCCESS) error = closed;
  if (rank() == 1) FAILS_WITH(MPI_ERR_NO_SPACE, error);
}

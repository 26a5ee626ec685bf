// An RAII file and a class whose methods hold the generator and the loop.
#include <mpi.h>

#include <cstdint>

#include "common.h"

class File {
 public:
  explicit File(const char* path) { MPI_File_open(MPI_COMM_WORLD, path, MPI_MODE_RDONLY, MPI_INFO_NULL, &handle_); }
  ~File() { MPI_File_close(&handle_); }
  File(const File&) = delete;
  File& operator=(const File&) = delete;

  void read(MPI_Offset offset, void* into, int bytes) const {
    MPI_File_read_at(handle_, offset, into, bytes, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
  }

 private:
  MPI_File handle_ = MPI_FILE_NULL;
};

class Sampler {
 public:
  Sampler(const char* path, int seed) : file_(path), state_(seed) {}

  std::uint32_t next() { return state_ = state_ * 1664525u + 1013904223u; }

  void run(int steps) {
    for (int i = 0; i < steps; ++i) {
      file_.read(next() % SPAN, buffer_, sizeof buffer_);
      consume(buffer_, sizeof buffer_);
    }
  }

 private:
  File file_;
  std::uint32_t state_;
  char buffer_[2048] = {};
};

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  {
    Sampler sampler("input.dat", 157 + rank);
    sampler.run(100);
    report_next(rank, sampler.next());
  }
  MPI_Finalize();
  return 0;
}

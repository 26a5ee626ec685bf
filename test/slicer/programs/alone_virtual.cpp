// Offsets from a virtual function of a class chosen at run time.
#include <mpi.h>

#include <memory>

#include "common.h"

struct Pattern {
  virtual ~Pattern() = default;
  virtual long next() = 0;
};

struct Scattered : Pattern {
  unsigned state = 223;
  long next() override { return (state = state * 1664525u + 1013904223u) % SPAN; }
};

struct Cubic : Pattern {
  long n = 0;
  long next() override {
    ++n;
    return n * n * n * 7919 % SPAN;
  }
};

static void run(MPI_File fh, Pattern& pattern) {
  char buf[1024];
  for (int i = 0; i < 80; ++i) {
    MPI_File_read_at(fh, pattern.next(), buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* left alone */
    consume(buf, sizeof buf);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  std::unique_ptr<Pattern> pattern;
  if (rank % 2 == 0) {
    pattern = std::make_unique<Scattered>();
  } else {
    pattern = std::make_unique<Cubic>();
  }
  run(fh, *pattern);
  report_next(rank, pattern->next());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

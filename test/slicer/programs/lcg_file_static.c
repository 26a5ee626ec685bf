// The program's own generator, with its state in a file-static variable.
#include <mpi.h>
#include <stdint.h>

#include "common.h"

static uint64_t state;

static uint32_t next_random(void) {
  state = state * 6364136223846793005ULL + 1442695040888963407ULL;
  return (uint32_t)(state >> 33);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  double values[256];

  state = 1000 + rank;
  for (int i = 0; i < 100; i++) {
    MPI_File_read_at(fh, next_random() % SPAN, values, 256, MPI_DOUBLE, MPI_STATUS_IGNORE); /* sliced */
    consume(values, sizeof values);
  }
  report_next(rank, next_random());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

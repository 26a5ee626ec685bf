// rand_r with a local seed, and variable-length arrays for the offsets and the buffer.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static void batch(MPI_File fh, unsigned* seed, int n, int width) {
  MPI_Offset where[n];
  char buf[width];
  for (int i = 0; i < n; i++) where[i] = rand_r(seed) % SPAN;
  for (int i = n - 1; i >= 0; i--) {
    MPI_File_read_at(fh, where[i], buf, width, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, width);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  unsigned seed = 11 + rank;
  for (int b = 0; b < 8; b++) batch(fh, &seed, 9 + b, 512 * (b + 1));
  report_next(rank, rand_r(&seed));
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

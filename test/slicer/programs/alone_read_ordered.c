// Reads of varying length at the shared file pointer, in rank order.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  char buf[4096];
  unsigned seed = 227 + rank;

  for (int i = 0; i < 60; i++) {
    int length = 8 + rand_r(&seed) % 4000;
    MPI_File_read_ordered(fh, buf, length, MPI_BYTE, MPI_STATUS_IGNORE); /* left alone */
    consume(buf, length);
  }
  report_next(rank, rand_r(&seed));
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// One counted loop whose offset grows by a fixed stride.
#include <mpi.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  char buf[4096];
  MPI_Offset base = rank * 40960L;
  MPI_Offset stride = size * 40960L;
  int steps = 100;

  for (int i = 0; i < steps; i++) {
    MPI_File_read_at(fh, base + i * stride, buf, 4096, MPI_BYTE, MPI_STATUS_IGNORE); /* affine */
    consume(buf, sizeof buf);
  }
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

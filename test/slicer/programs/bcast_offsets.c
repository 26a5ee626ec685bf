// Offsets broadcast from the rand() of rank 0.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  char buf[2048];

  srand(103);
  for (int i = 0; i < 70; i++) {
    long base = 0;
    if (rank == 0) base = rand() % (SPAN - size * 2048L);
    MPI_Bcast(&base, 1, MPI_LONG, 0, MPI_COMM_WORLD);
    MPI_File_read_at(fh, base + rank * 2048L, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// A base agreed by MPI_Allreduce in place, and each rank's share of it found by MPI_Exscan.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[4096];

  srand(127 + rank);
  for (int step = 0; step < 30; step++) {
    long base = rand(), length = 8 + rand() % 4000, before = 0;
    MPI_Allreduce(MPI_IN_PLACE, &base, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    MPI_Exscan(&length, &before, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    if (rank == 0) before = 0;
    for (int field = 1; field <= 3; field++) {
      MPI_Offset offset = (base / field + before) % SPAN;
      MPI_File_read_at(fh, offset, buf, (int)length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, (int)length);
    }
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// One counted loop that runs down in steps of two, with a collective read.
#include <mpi.h>

#include "common.h"

static void replay(MPI_File fh, int rank, int last) {
  double buf[512];
  MPI_Offset frame = 100000;
  MPI_Offset base = rank * 4096L;
  for (int t = last; t >= 0; t -= 2) {
    MPI_File_read_at_all(fh, t * frame + base, buf, 512, MPI_DOUBLE, MPI_STATUS_IGNORE); /* affine */
    consume(buf, sizeof buf);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  replay(fh, rank, 158);
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

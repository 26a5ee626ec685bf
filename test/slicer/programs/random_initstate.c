// random() on a state array given to initstate, for both offsets and lengths.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static char state[128];

static void sample(MPI_File fh, int count) {
  char buf[8192];
  while (count-- > 0) {
    long offset = random() % SPAN;
    int length = 8 + (int)(random() % 8000);
    MPI_File_read_at(fh, offset, buf, length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, length);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  initstate(7 + rank, state, sizeof state);
  sample(fh, 100);
  report_next(rank, random());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

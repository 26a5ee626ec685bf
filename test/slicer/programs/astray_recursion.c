// astray: a recursion that never reaches its base case until a callback sets its global stride.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static int stride;

static void tune(int i) { stride = 1 + i % 3; }

void (*tuner)(int) = tune;

static unsigned fold(unsigned key, int level) {
  if (level <= 0) return key;
  unsigned below = fold(key * 2654435761u + 1, level - stride);
  return below ^ (below >> 7) ^ key;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[1024];

  srand(257 + rank);
  for (int i = 0; i < 80; i++) {
    tuner(i);
    MPI_Offset offset = fold(rand(), 12) % SPAN;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

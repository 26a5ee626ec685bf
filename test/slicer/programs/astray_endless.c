// astray: a loop without reads that is endless until a callback changes its global step.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static long step;

static void enable(int round) { step = 1 + round % 5; }

void (*on_round)(int) = enable;

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[1024];

  srand(239 + rank);
  for (int round = 0; round < 80; round++) {
    unsigned long key = rand();
    step = 0;
    on_round(round);
    for (long k = 0; k < 40; k += step) key = key * 31 + k;
    MPI_File_read_at(fh, key % SPAN, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// astray: a callback ends the loop through a global flag just before the plan's garbage indices and zero divisors.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

enum { PLANNED = 70, CAPACITY = 100 };

static int finished;

static void progress(int done) { finished = done == PLANNED; }

void (*on_progress)(int) = progress;

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  int slot[CAPACITY], parts[CAPACITY];
  long places[32];
  char buf[1024];

  srand(251 + rank);
  for (int i = 0; i < 32; i++) places[i] = rand() % SPAN;
  for (int i = 0; i < CAPACITY; i++) {
    slot[i] = i < PLANNED ? rand() % 32 : -rand();
    parts[i] = i < PLANNED ? 1 + rand() % 9 : 0;
  }
  for (int i = 0; !finished; i++) {
    MPI_File_read_at(fh, places[slot[i]] / parts[i], buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
    on_progress(i + 1);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

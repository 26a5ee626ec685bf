// A generator whose state is a function-static variable, stepped before the reading function begins.
#include <mpi.h>

#include "common.h"

static unsigned next_random(void) {
  static unsigned state = 12345;
  state = state * 1103515245u + 12345u;
  return state >> 8;
}

static void scan(MPI_File fh) {
  static char buf[3000];
  for (int i = 0; i < 90; i++) {
    MPI_Offset offset = next_random() % SPAN;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  for (int i = 0; i < 1000 * rank + 3; i++) next_random();
  scan(fh);
  report_next(rank, next_random());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

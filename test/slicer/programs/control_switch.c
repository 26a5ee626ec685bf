// A do-while loop around a switch with fall-through, continue and break.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[1024];
  MPI_Offset offset = 0;
  int reads = 0;

  srand(31 + rank);
  do {
    switch (rand() % 6) {
      case 0:
        continue;
      case 1:
        offset /= 2;
      /* fall through */
      case 2:
        offset += rand() % 1000000;
        break;
      default:
        offset = rand();
    }
    offset %= SPAN;
    if (offset % 11 == 0) continue;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
    if (++reads > 80 && offset % 5 == 0) break;
  } while (reads < 140);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

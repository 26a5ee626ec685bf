// A linked list in the file: each node gives the place of the next.
#include <mpi.h>
#include <stdint.h>

#include "common.h"

struct node {
  uint64_t next;
  char payload[1016];
};

static void follow(MPI_File fh, MPI_Offset at, int limit) {
  struct node node;
  while (at != 0 && limit-- > 0) {
    MPI_File_read_at(fh, at, &node, sizeof node, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(&node, sizeof node);
    at = node.next % SPAN;
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  follow(fh, 4096 * (rank + 1), 120);
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

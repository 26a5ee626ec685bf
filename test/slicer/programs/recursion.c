// A recursive descent that splits a range unevenly and reads at its leaves.
#include <mpi.h>

#include "common.h"

static unsigned mix(unsigned x) {
  x = (x ^ (x >> 15)) * 2246822519u;
  return x ^ (x >> 13);
}

static int descend(MPI_File fh, long low, long high, int depth, unsigned key) {
  if (depth == 0) {
    char buf[1024];
    MPI_File_read_at(fh, low, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
    return 1;
  }
  long middle = low + (high - low) * (30 + mix(key) % 40) / 100;
  int leaves = descend(fh, middle, high, depth - 1, 2 * key + 1);
  return leaves + descend(fh, low, middle, depth - 1, 2 * key);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  int leaves = descend(fh, 0, SPAN, 7, 1000 + rank);
  checksum += leaves;
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

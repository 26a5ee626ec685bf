// astray: a divisor that is zero until the comparator of qsort records the largest key in a global.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static int largest;

static int by_value(const void* a, const void* b) {
  int x = *(const unsigned char*)a, y = *(const unsigned char*)b;
  if (x > largest) largest = x;
  if (y > largest) largest = y;
  return x - y;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  unsigned char buf[64];
  MPI_Offset offset = 1000L * rank;

  srand(233 + rank);
  for (int i = 0; i < 80; i++) {
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
    largest = 0;
    qsort(buf, sizeof buf, 1, by_value);
    offset = rand() / largest % SPAN;
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

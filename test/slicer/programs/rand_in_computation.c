// Computation that draws from the same rand() as the offsets, a varying number of times.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static long hits;

static void monte_carlo(const unsigned char* weights, int trials) {
  for (int t = 0; t < trials; t++) {
    double x = rand() / (double)RAND_MAX;
    double y = rand() / (double)RAND_MAX;
    if (x * x + y * y < 1.0) hits += weights[t];
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  unsigned char buf[1024];

  srand(5 + rank);
  for (int i = 0; i < 100; i++) {
    MPI_Offset offset = rand() % SPAN;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
    monte_carlo(buf, 5 + i % 7);
  }
  checksum += hits;
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

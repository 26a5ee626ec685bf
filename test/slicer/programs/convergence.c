// A loop that ends when a floating-point residual of the data, reduced by MPI_Allreduce, is small enough.
#include <math.h>
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  unsigned char buf[2048];
  double estimate = 0.0, residual = 1.0;

  srand(47 + rank);
  for (int iteration = 1; residual > 1e-6; iteration++) {
    double sum = 0.0;
    for (int k = 0; k < 4; k++) {
      MPI_Offset offset = rand() % SPAN;
      MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
      for (size_t j = 0; j < sizeof buf; j++) sum += buf[j];
    }
    double change = ldexp(sum / (4.0 * sizeof buf) - estimate, -iteration);
    estimate += change;
    change = fabs(change);
    MPI_Allreduce(&change, &residual, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  }
  checksum += (unsigned long)(estimate * 1000);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// Pixels along a spiral, found with sqrt, fmod, floor, sin and cos.
#include <math.h>
#include <mpi.h>

#include "common.h"

static MPI_Offset pixel(double t, double phase) {
  double radius = 180.0 * sqrt(t);
  double angle = fmod(t * 2.399963 + phase, 2 * M_PI);
  long x = (long)floor(2048 + radius * cos(angle));
  long y = lround(2048 + radius * sin(angle));
  return y * 4096 + x;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[512];
  for (double t = 1.0; t < 110.0; t += 1.0) {
    MPI_File_read_at(fh, pixel(t, rank * 0.7), buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// lrand48, drand48 and erand48 under a multiplier set by lcong48.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  unsigned short parameters[7] = {1, 2, (unsigned short)rank, 0xe675, 0xdeec, 0x3, 0x11};
  unsigned short own[3] = {9, (unsigned short)rank, 77};
  char buf[4096];

  lcong48(parameters);
  for (int i = 0; i < 100; i++) {
    long zone = lrand48() % 16;
    long page = (long)(drand48() * 250);
    int length = 8 + (int)(erand48(own) * 4000);
    MPI_Offset offset = (zone * 256 + page) * 4096;
    MPI_File_read_at(fh, offset, buf, length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, length);
  }
  report_next(rank, lrand48() ^ nrand48(own));
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

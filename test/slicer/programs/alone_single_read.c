// One read outside any loop, with nothing to run ahead of.
#include <mpi.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  char buf[8192];
  MPI_Offset offset = 12345 + rank * 100000L;

  MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* left alone */
  consume(buf, sizeof buf);
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

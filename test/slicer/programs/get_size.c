// MPI_File_get_size inside the loop bounds each offset.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  char buf[4096];

  srand48(59 + rank);
  for (int i = 0; i < 100; i++) {
    MPI_Offset bytes;
    MPI_File_get_size(fh, &bytes);
    MPI_Offset offset = lrand48() % (bytes - (MPI_Offset)sizeof buf);
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  report_next(rank, lrand48());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

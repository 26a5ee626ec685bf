// A lagged Fibonacci sequence in a stack array that the loop updates in place.
#include <mpi.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  unsigned lag[17];
  char buf[512];

  for (unsigned i = 0; i < 17; i++) lag[i] = (i * i + 31 * rank + 1) * 2654435761u;
  for (int i = 0; i < 120; i++) {
    lag[i % 17] += lag[(i + 12) % 17];
    MPI_Offset offset = lag[i % 17] % SPAN;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  report_next(rank, lag[120 % 17] + lag[132 % 17]);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

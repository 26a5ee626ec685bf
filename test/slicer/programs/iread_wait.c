// Double buffering with MPI_File_iread_at and MPI_Wait.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[2][4096];
  MPI_Request request[2];
  const int steps = 100;

  srand(73 + rank);
  for (int i = 0; i <= steps; i++) {
    int now = i % 2, before = 1 - now;
    if (i < steps) {
      MPI_File_iread_at(fh, rand() % SPAN, buf[now], 4096, MPI_BYTE, &request[now]); /* sliced */
    }
    if (i > 0) {
      MPI_Wait(&request[before], MPI_STATUS_IGNORE);
      consume(buf[before], 4096);
    }
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

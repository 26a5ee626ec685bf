// Offsets from both neighbours in a ring, by MPI_Isend, MPI_Irecv and MPI_Waitall.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh = open_input();
  const int left = (rank + size - 1) % size, right = (rank + 1) % size;
  char buf[1024];

  srand(109 + rank);
  for (int step = 0; step < 45; step++) {
    int out[2], in[2];
    MPI_Request requests[4];
    MPI_Status statuses[4];
    out[0] = rand() % SPAN;
    out[1] = rand() % SPAN;
    MPI_Irecv(&in[0], 1, MPI_INT, left, 0, MPI_COMM_WORLD, &requests[0]);
    MPI_Irecv(&in[1], 1, MPI_INT, right, 1, MPI_COMM_WORLD, &requests[1]);
    MPI_Isend(&out[0], 1, MPI_INT, right, 0, MPI_COMM_WORLD, &requests[2]);
    MPI_Isend(&out[1], 1, MPI_INT, left, 1, MPI_COMM_WORLD, &requests[3]);
    MPI_Waitall(4, requests, statuses);
    for (int side = 0; side < 2; side++) {
      MPI_File_read_at(fh, in[side], buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

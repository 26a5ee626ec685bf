// Rank 0 deals out batches of offsets with MPI_Send and MPI_Recv, and keeps one for itself.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

enum { BATCH = 10, TAG_WORK = 7 };

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh = open_input();
  long work[BATCH];
  char buf[2048];

  srand(107);
  for (int round = 0; round < 10; round++) {
    if (rank == 0) {
      for (int to = size - 1; to >= 0; to--) {
        for (int i = 0; i < BATCH; i++) work[i] = rand() % SPAN;
        if (to != 0) MPI_Send(work, BATCH, MPI_LONG, to, TAG_WORK, MPI_COMM_WORLD);
      }
    } else {
      MPI_Recv(work, BATCH, MPI_LONG, 0, TAG_WORK, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    }
    for (int i = 0; i < BATCH; i++) {
      MPI_File_read_at(fh, work[i], buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

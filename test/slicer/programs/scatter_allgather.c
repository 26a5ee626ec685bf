// Offsets dealt by MPI_Scatter and shifted by values from MPI_Allgather, with a barrier in each round.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

enum { EACH = 6 };

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh = open_input();
  int* plan = rank == 0 ? malloc(sizeof(int) * size * EACH) : NULL;
  int* shifts = malloc(sizeof(int) * size);
  char buf[2048];

  srand(131 + rank);
  for (int round = 0; round < 16; round++) {
    int mine[EACH], shift = rand() % 100000;
    if (rank == 0) {
      for (int i = 0; i < size * EACH; i++) plan[i] = rand() % (SPAN - 100000);
    }
    MPI_Scatter(plan, EACH, MPI_INT, mine, EACH, MPI_INT, 0, MPI_COMM_WORLD);
    MPI_Allgather(&shift, 1, MPI_INT, shifts, 1, MPI_INT, MPI_COMM_WORLD);
    for (int i = 0; i < EACH; i++) {
      MPI_File_read_at(fh, mine[i] + shifts[i % size], buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
    MPI_Barrier(MPI_COMM_WORLD);
  }
  free(plan);
  free(shifts);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

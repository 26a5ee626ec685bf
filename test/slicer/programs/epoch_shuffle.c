// A permutation on the heap, reshuffled in each epoch.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

enum { SAMPLES = 2048, SAMPLE_BYTES = 8192, BATCH = 30 };

static void shuffle(int* order, int n) {
  for (int i = n - 1; i > 0; i--) {
    int j = rand() % (i + 1);
    int kept = order[i];
    order[i] = order[j];
    order[j] = kept;
  }
}

static void train(MPI_File fh, int* order, int rank, int size) {
  char buf[SAMPLE_BYTES];
  for (int epoch = 0; epoch < 4; epoch++) {
    shuffle(order, SAMPLES);
    for (int i = rank; i < BATCH * size; i += size) {
      MPI_Offset offset = (MPI_Offset)order[i] * SAMPLE_BYTES;
      MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh = open_input();
  int* order = malloc(SAMPLES * sizeof *order);
  if (!order) return 1;
  for (int i = 0; i < SAMPLES; i++) order[i] = i;
  srand(2024);
  train(fh, order, rank, size);
  free(order);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

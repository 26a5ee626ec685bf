// An array of nested structs, in which some fields give offsets and others take results.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

struct extent {
  MPI_Offset start;
  int length;
};

struct patch {
  int id;
  struct extent parts[3];
  struct {
    double sum;
    int visits;
  } result;
};

static struct patch patches[32];

static void load_patches(MPI_File fh) {
  unsigned char buf[4096];
  for (int p = 0; p < 32; p++) {
    for (int k = 0; k < 3; k++) {
      const struct extent* e = &patches[p].parts[k];
      MPI_File_read_at(fh, e->start, buf, e->length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, e->length);
      patches[p].result.sum += buf[0] * 0.5;
      patches[p].result.visits++;
    }
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  srand(3 + rank);
  for (int p = 0; p < 32; p++) {
    patches[p].id = p;
    for (int k = 0; k < 3; k++) {
      patches[p].parts[k].start = rand() % SPAN;
      patches[p].parts[k].length = 8 + rand() % 4000;
    }
  }
  load_patches(fh);
  for (int p = 0; p < 32; p++) checksum += (unsigned long)patches[p].result.sum * patches[p].result.visits;
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

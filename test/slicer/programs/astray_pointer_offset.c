// astray: a pointer offset far out of range, and a null pointer, until a callback sets both.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static long* table;
static long* window;
static long shift = 1L << 40;

static void slide(int i) {
  window = table + i % 16;
  shift = i * 7 % 48;
}

void (*before_read)(int) = slide;

static void run(MPI_File fh) {
  char buf[1024];
  for (int i = 0; i < 80; i++) {
    before_read(i);
    MPI_Offset offset = (*(table + shift) + *window) % SPAN;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  table = malloc(64 * sizeof *table);
  srand(241 + rank);
  for (int i = 0; i < 64; i++) table[i] = rand();
  run(fh);
  free(table);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

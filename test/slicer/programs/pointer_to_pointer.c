// Ragged rows behind a pointer to pointer, walked by a cursor that a helper advances.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static long take(const long** cursor) { return *(*cursor)++; }

static void walk(MPI_File fh, long** rows) {
  char buf[2000];
  for (long** row = rows; *row != NULL; ++row) {
    const long* cursor = *row;
    while (*cursor >= 0) {
      MPI_Offset offset = take(&cursor);
      MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  long** rows = calloc(11, sizeof(long*));
  srand(23 + rank);
  for (int r = 0; r < 10; r++) {
    long* p = rows[r] = malloc((r + 6) * sizeof(long));
    while (p < rows[r] + r + 5) *p++ = rand() % SPAN;
    *p = -1;
  }
  walk(fh, rows);
  for (int r = 0; r < 10; r++) free(rows[r]);
  free(rows);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

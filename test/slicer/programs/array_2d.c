// A two-dimensional table of tiles, passed as an array parameter and visited by columns.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

#define ROWS 8
#define COLUMNS 12

static void visit(MPI_File fh, int tiles[][COLUMNS], int rows) {
  float tile[16][16];
  for (int c = 0; c < COLUMNS; c++) {
    for (int r = 0; r < rows; r++) {
      MPI_Offset offset = tiles[r][c] * (MPI_Offset)sizeof tile;
      MPI_File_read_at(fh, offset, &tile[0][0], 256, MPI_FLOAT, MPI_STATUS_IGNORE); /* sliced */
      consume(tile, sizeof tile);
    }
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  int tiles[ROWS][COLUMNS];
  srand(17 + rank);
  for (int r = 0; r < ROWS; r++) {
    for (int c = 0; c < COLUMNS; c++) tiles[r][c] = rand() % 16384;
  }
  visit(fh, tiles, ROWS);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

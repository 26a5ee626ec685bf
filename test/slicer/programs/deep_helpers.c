// Helpers several levels deep, with structs passed and returned by value.
#include <mpi.h>

#include "common.h"

typedef struct {
  int x, y;
} Point;

typedef struct {
  MPI_Offset offset;
  int length;
} Request;

static Point hop(Point p) {
  Point q = {(p.x * 75 + p.y + 74) % 1021, (p.x * p.x + p.y * 13 + 5) % 1019};
  return q;
}

static Request locate(Point p) { return (Request){(p.y * 1024L + p.x) * 16, 64 + p.x}; }

static void fetch(MPI_File fh, Request r, char* into) {
  MPI_File_read_at(fh, r.offset, into, r.length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
  consume(into, r.length);
}

static Point step(MPI_File fh, Point p) {
  char buf[2048];
  fetch(fh, locate(p), buf);
  return hop(p);
}

static Point sweep(MPI_File fh, Point p) {
  for (int i = 0; i < 20; i++) p = step(fh, p);
  return p;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  Point p = {rank + 1, 500};
  for (int pass = 0; pass < 5; pass++) p = sweep(fh, p);
  report_next(rank, locate(p).offset);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// Two reads in one loop: one at an offset from fgetc, and one at an offset that can be known ahead.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  FILE* keys = fopen("input.dat", "rb");
  if (!keys) return 1;
  char buf[1024];

  srand(199 + rank);
  for (int i = 0; i < 50; i++) {
    MPI_Offset bucket = fgetc(keys) * 65536L + rank * 1024L;
    MPI_File_read_at(fh, bucket, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* left alone */
    consume(buf, sizeof buf);
    MPI_Offset offset = rand() % SPAN;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  checksum += ftell(keys);
  fclose(keys);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

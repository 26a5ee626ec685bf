// The individual file pointer: seeks from the start, the end and the current place, and MPI_File_get_position.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  char head[64], body[3000];
  MPI_Offset position = 0;

  srand(53 + rank);
  for (int i = 0; i < 50; i++) {
    if (position % 3 == 0) {
#ifdef OPEN_MPI /* without Forerun, version 4.1 takes the end of this file to be at 6M */
      MPI_File_seek(fh, INPUT_BYTES - 16384 - rand() % (SPAN / 2), MPI_SEEK_SET);
#else
      MPI_File_seek(fh, -16384 - rand() % (SPAN / 2), MPI_SEEK_END);
#endif
    } else {
      MPI_File_seek(fh, rand() % (SPAN / 2), MPI_SEEK_SET);
    }
    MPI_File_read(fh, head, sizeof head, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(head, sizeof head);
    MPI_File_seek(fh, rand() % 10000, MPI_SEEK_CUR);
    MPI_File_read(fh, body, sizeof body, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(body, sizeof body);
    MPI_File_get_position(fh, &position);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// Records of varying length up to the end of the file, with MPI_Get_count to advance and to stop.
#include <mpi.h>
#include <stdint.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  unsigned char body[8192];
  MPI_Offset at = INPUT_BYTES - 1700000 + rank * 1001;

  for (;;) {
    uint32_t header[2];
    MPI_Status status;
    int got;
    MPI_File_read_at(fh, at, header, 8, MPI_BYTE, &status); /* sliced */
    MPI_Get_count(&status, MPI_BYTE, &got);
    if (got < 8) break;
    consume(header, got);
    at += got;

    MPI_File_read_at(fh, at, body, 8 + header[0] % 8000, MPI_BYTE, &status); /* sliced */
    MPI_Get_count(&status, MPI_BYTE, &got);
    consume(body, got);
    at += got + header[1] % 60000;
  }
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

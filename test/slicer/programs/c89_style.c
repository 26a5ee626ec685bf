/* C89 style: declarations at the top, and the counter i reused for the computation. */
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

#define N 1024

int nsteps = 90;
long total;

int main(int argc, char** argv) {
  int i, step, rank;
  unsigned char buf[N];
  long table[8];
  MPI_Offset offset;
  MPI_Status status;
  MPI_File fh;

  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  srand(149 + rank);
  for (step = 0; step < nsteps; step++) {
    for (i = 0; i < 8; i++) table[i] = rand() % SPAN;
    i = step % 8;
    offset = table[i];
    MPI_File_read_at(fh, offset, buf, N, MPI_BYTE, &status); /* sliced */
    consume(buf, N);
    for (i = 1; i < N; i++) total += buf[i] * buf[i - 1];
  }
  checksum += total;
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

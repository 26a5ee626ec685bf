// Return codes passed up through two functions, with an early return after each call.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static int load(MPI_File fh, long block, char* buf) {
  MPI_Status status;
  int rc = MPI_File_read_at(fh, block * 4096, buf, 4096, MPI_BYTE, &status); /* sliced */
  if (rc != MPI_SUCCESS) return rc;
  consume(buf, 4096);
  return MPI_SUCCESS;
}

static int run(const char* path, unsigned* seed) {
  MPI_File fh;
  char buf[4096];
  int rc = MPI_File_open(MPI_COMM_WORLD, path, MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  if (rc != MPI_SUCCESS) return rc;
  for (int i = 0; i < 100; i++) {
    rc = load(fh, rand_r(seed) % 4096, buf);
    if (rc != MPI_SUCCESS) return rc;
  }
  return MPI_File_close(&fh);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  unsigned seed = 43 + rank;
  if (run(argc > 1 ? argv[1] : "input.dat", &seed) != MPI_SUCCESS) {
    fputs("cannot read the input\n", stderr);
    exit(EXIT_FAILURE);
  }
  report_next(rank, rand_r(&seed));
  MPI_Finalize();
  return 0;
}

// Several files: the generator in one, the reads in a second and the loop in a third.
#include "../common.h"
#include "sampler.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[BLOCK_BYTES];

  generator_seed(191 + rank);
  for (int i = 0; i < 100; i++) {
    int served = read_block(fh, generator_next() % (INPUT_BYTES / BLOCK_BYTES), buf);
    consume(buf, sizeof buf);
    checksum += served;
  }
  report_next(rank, generator_next());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

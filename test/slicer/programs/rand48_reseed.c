// seed48 in each round of the loop, with signed values from mrand48.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[2048];

  for (int round = 0; round < 5; round++) {
    unsigned short seed[3] = {0x330e, (unsigned short)(round * 977), (unsigned short)(rank + 1)};
    seed48(seed);
    for (int i = 0; i < 20; i++) {
      MPI_Offset offset = labs(mrand48()) % SPAN;
      MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
  }
  report_next(rank, lrand48());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

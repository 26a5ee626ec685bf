// An index read in each round, then the records that it names.
#include <mpi.h>
#include <stdint.h>

#include "common.h"

struct entry {
  uint32_t place, length;
};

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  struct entry index[24];
  char buf[4096];

  for (int round = 0; round < 5; round++) {
    MPI_Offset at = (round * round + 50 * rank) * 40000L;
    MPI_File_read_at(fh, at, index, sizeof index, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(index, sizeof index);
    for (int i = 0; i < 24; i++) {
      int length = 8 + index[i].length % 4000;
      MPI_File_read_at(fh, index[i].place % SPAN, buf, length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, length);
    }
  }
  report(rank);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

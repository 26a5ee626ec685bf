// Lambdas that capture by reference and by value: one steps the generator and one reads.
#include <mpi.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  unsigned state = 173 + rank;
  char buf[2048];

  auto next = [&state] {
    state ^= state << 13;
    state ^= state >> 17;
    state ^= state << 5;
    return state;
  };
  auto load = [fh, &buf](MPI_Offset offset) {
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  };
  for (int i = 0; i < 100; ++i) load(next() % SPAN);
  report_next(rank, next());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

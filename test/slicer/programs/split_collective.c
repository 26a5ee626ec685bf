// Split collective reads, at explicit offsets and at the individual pointer.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[2048];
  MPI_Status status;

  srand(79 + rank);
  for (int i = 0; i < 32; i++) {
    MPI_File_read_at_all_begin(fh, rand() % SPAN, buf, sizeof buf, MPI_BYTE); /* sliced */
    MPI_Offset second = rand() % SPAN;
    MPI_File_read_at_all_end(fh, buf, &status);
    consume(buf, sizeof buf);

    MPI_File_seek(fh, second, MPI_SEEK_SET);
    MPI_File_read_all_begin(fh, buf, sizeof buf, MPI_BYTE); /* sliced */
    MPI_File_read_all_end(fh, buf, &status);
    consume(buf, sizeof buf);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// A loop made of gotos, with a retry label and a shared clean-up label.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

static int process(MPI_File fh, int wanted) {
  int result = -1, done = 0;
  MPI_Offset offset;
  char* buf = malloc(4096);
  if (buf == NULL) goto out;

again:
  offset = rand() % (2 * SPAN);
  if (offset >= SPAN) goto again;
  if (MPI_File_read_at(fh, offset, buf, 4096, MPI_BYTE, MPI_STATUS_IGNORE)) { /* sliced */
    goto out;
  }
  consume(buf, 4096);
  if (++done < wanted) goto again;
  result = 0;

out:
  free(buf);
  return result;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  srand(37 + rank);
  if (process(fh, 100) != 0) MPI_Abort(MPI_COMM_WORLD, 1);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// MPI calls wrapped in an error-checking macro that prints and calls MPI_Abort, and an assert.
#include <assert.h>
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

#define CHECK(call)                                             \
  do {                                                          \
    int code = (call);                                          \
    if (code != MPI_SUCCESS) {                                  \
      char text[MPI_MAX_ERROR_STRING];                          \
      int length;                                               \
      MPI_Error_string(code, text, &length);                    \
      fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, text); \
      MPI_Abort(MPI_COMM_WORLD, code);                          \
    }                                                           \
  } while (0)

int main(int argc, char** argv) {
  int rank, buf[500];
  MPI_File fh;
  CHECK(MPI_Init(&argc, &argv));
  CHECK(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  CHECK(MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh));
  srand(41 + rank);
  for (int i = 0; i < 100; i++) {
    MPI_Offset offset = rand() % SPAN;
    assert(offset >= 0 && offset < INPUT_BYTES);
    CHECK(MPI_File_read_at(fh, offset, buf, 500, MPI_INT, MPI_STATUS_IGNORE)); /* sliced */
    consume(buf, sizeof buf);
  }
  report_next(rank, rand());
  CHECK(MPI_File_close(&fh));
  MPI_Finalize();
  return 0;
}

// A vector view set before the loop, with offsets counted in its elements.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  MPI_Datatype stripes;
  MPI_Type_vector(1024, 128, 128 * size, MPI_INT, &stripes);
  MPI_Type_commit(&stripes);
  MPI_File_set_view(fh, rank * 512, MPI_INT, stripes, "native", MPI_INFO_NULL);
  MPI_Type_free(&stripes);

  int buf[300];
  const long visible = SPAN / 4 / size - 1024;
  srand(67 + rank);
  for (int i = 0; i < 80; i++) {
    MPI_File_read_at(fh, rand() % visible, buf, 300, MPI_INT, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// A subarray type created, set as the view and freed in each iteration, with MPI_File_read_all.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  int sizes[2] = {4096, 1024}, tile[2] = {8, 64};
  int buf[2 * 64];

  srand(61 + rank);
  for (int t = 0; t < 20; t++) {
    int starts[2];
    starts[0] = rand() % (sizes[0] - tile[0]);
    starts[1] = rand() % (sizes[1] - tile[1]);
    MPI_Datatype type;
    MPI_Type_create_subarray(2, sizes, tile, starts, MPI_ORDER_C, MPI_INT, &type);
    MPI_Type_commit(&type);
    MPI_File_set_view(fh, 0, MPI_INT, type, "native", MPI_INFO_NULL);
    for (int row = 0; row < tile[0]; row += 2) {
      MPI_File_read_all(fh, buf, 2 * tile[1], MPI_INT, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
    MPI_Type_free(&type);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// Several files in C++: methods and an extern variable defined apart from the loop.
#include "../common.h"
#include "dataset.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char buf[4096];
  data::sample_bytes = 3000;
  data::Dataset dataset(fh, 193 + rank);

  for (int i = 0; i < 100; ++i) {
    dataset.load_next(buf);
    consume(buf, data::sample_bytes);
  }
  report_next(rank, dataset.draw());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// A std::vector of offsets filled by push_back and walked by range-for, with a vector as the buffer.
#include <mpi.h>

#include <cstdlib>
#include <vector>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  std::srand(151 + rank);
  std::vector<MPI_Offset> offsets;
  offsets.reserve(100);
  for (int i = 0; i < 100; ++i) offsets.push_back(std::rand() % SPAN);

  std::vector<char> buf(4096);
  for (const auto& offset : offsets) {
    MPI_File_read_at(fh, offset, buf.data(), buf.size(), MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf.data(), buf.size());
  }
  report_next(rank, std::rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// std::mt19937 with uniform_int_distribution, and output through iostream.
#include <mpi.h>

#include <iostream>
#include <random>
#include <sstream>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  std::mt19937 engine(163 + rank);
  std::uniform_int_distribution<long> place(0, SPAN);
  std::uniform_int_distribution<int> size(8, 4096);
  std::ostringstream line;
  char buf[4096];

  for (int i = 0; i < 100; ++i) {
    const long offset = place(engine);
    const int length = size(engine);
    MPI_File_read_at(fh, offset, buf, length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, length);
    if (i % 25 == 0) line << "at " << offset << ' ';
  }
  line << "rank " << rank << " checksum " << std::hex << checksum << " next " << engine() << '\n';
  std::cout << line.str() << std::flush;
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// The loop inside try and catch, with vector::at and a helper that throws on an MPI error.
#include <mpi.h>

#include <cstdlib>
#include <iostream>
#include <stdexcept>
#include <string>
#include <vector>

#include "common.h"

static void check(int rc, const char* what) {
  if (rc != MPI_SUCCESS) throw std::runtime_error(std::string(what) + " failed");
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  try {
    const std::string path = std::string("input") + ".dat";
    MPI_File fh;
    check(MPI_File_open(MPI_COMM_WORLD, path.c_str(), MPI_MODE_RDONLY, MPI_INFO_NULL, &fh), "open");
    const std::vector<int> lengths = {64, 512, 1000, 4096};
    char buf[4096];
    std::srand(181 + rank);
    for (int i = 0; i < 100; ++i) {
      const int length = lengths.at(i % lengths.size());
      const MPI_Offset offset = std::rand() % SPAN;
      check(MPI_File_read_at(fh, offset, buf, length, MPI_BYTE, MPI_STATUS_IGNORE), "read"); /* sliced */
      consume(buf, length);
    }
    check(MPI_File_close(&fh), "close");
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  report_next(rank, std::rand());
  MPI_Finalize();
  return 0;
}

// A function template instantiated twice, with std::array and reference parameters.
#include <mpi.h>

#include <array>
#include <cstdint>

#include "common.h"

static void advance(std::uint64_t& state, MPI_Offset& offset) {
  state = state * 2862933555777941757ULL + 3037000493ULL;
  offset = static_cast<MPI_Offset>((state >> 30) % SPAN);
}

template <typename T, std::size_t N>
void load_blocks(MPI_File& fh, std::uint64_t& state, int blocks) {
  std::array<T, N> block;
  std::array<MPI_Offset, 5> offsets{};
  for (int b = 0; b < blocks; ++b) {
    for (auto& offset : offsets) advance(state, offset);
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      MPI_File_read_at(fh, offsets[i], block.data(), N * sizeof(T), MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(block.data(), N * sizeof(T));
    }
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  std::uint64_t state = 179 + rank;
  load_blocks<double, 256>(fh, state, 10);
  load_blocks<short, 100>(fh, state, 12);
  MPI_Offset next = 0;
  advance(state, next);
  report_next(rank, next);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

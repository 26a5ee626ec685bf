// std::iota and std::shuffle in each epoch, on a vector and an engine passed by reference.
#include <mpi.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <vector>

#include "common.h"

namespace {

constexpr int kSampleBytes = 8192;

void train(MPI_File fh, std::vector<int>& order, std::mt19937_64& engine) {
  std::vector<char> sample(kSampleBytes);
  for (int epoch = 0; epoch < 3; ++epoch) {
    std::shuffle(order.begin(), order.end(), engine);
    for (std::size_t i = 0; i < std::min<std::size_t>(order.size(), 40); ++i) {
      const auto offset = static_cast<MPI_Offset>(order[i]) * kSampleBytes;
      MPI_File_read_at(fh, offset, &sample[0], kSampleBytes, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(sample.data(), sample.size());
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  std::vector<int> order(INPUT_BYTES / kSampleBytes);
  std::iota(order.begin(), order.end(), 0);
  std::mt19937_64 engine(167 + rank);
  train(fh, order, engine);
  report_next(rank, engine());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

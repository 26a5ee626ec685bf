// The methods of the data set.
#include "dataset.h"

#include <cstdlib>

namespace data {

int sample_bytes = 1024;

Dataset::Dataset(MPI_File file, unsigned seed) : file_(file), seed_(seed) {}

unsigned Dataset::draw() { return rand_r(&seed_); }

void Dataset::load_next(char* into) {
  const MPI_Offset sample = draw() % 4096;
  MPI_File_read_at(file_, sample * sample_bytes, into, sample_bytes, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
}

}  // namespace data

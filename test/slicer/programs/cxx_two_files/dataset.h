// A data set of fixed-size samples, drawn at random.
#ifndef CXX_TWO_FILES_DATASET_H
#define CXX_TWO_FILES_DATASET_H

#include <mpi.h>

namespace data {

extern int sample_bytes;

class Dataset {
 public:
  Dataset(MPI_File file, unsigned seed);
  unsigned draw();
  void load_next(char* into);

 private:
  MPI_File file_;
  unsigned seed_;
};

}  // namespace data

#endif

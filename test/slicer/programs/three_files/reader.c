// The reads, with a file-static counter that has the same name as the generator's state.
#include "sampler.h"

static int state;

int read_block(MPI_File fh, long block, void* into) {
  MPI_File_read_at(fh, block * BLOCK_BYTES, into, BLOCK_BYTES, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
  return ++state;
}

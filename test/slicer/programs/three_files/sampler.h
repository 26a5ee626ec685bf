// The generator and the reader of the program in three files.
#ifndef THREE_FILES_SAMPLER_H
#define THREE_FILES_SAMPLER_H

#include <mpi.h>

enum { BLOCK_BYTES = 4096 };

void generator_seed(unsigned seed);
unsigned generator_next(void);
int read_block(MPI_File fh, long block, void* into);

#endif

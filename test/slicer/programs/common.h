/* Helpers shared by the test programs of forerun-cc. Valid C and C++. */
#ifndef PROGRAMS_COMMON_H
#define PROGRAMS_COMMON_H

#include <mpi.h>
#include <stddef.h>
#include <stdio.h>
#include <time.h>

/* The size of input.dat, and a bound on offsets that leaves room for the largest read. */
#define INPUT_BYTES (16L * 1024 * 1024)
#define SPAN (INPUT_BYTES - 8192)

/* One per source file: a program consumes and reports in the same file. */
static unsigned long checksum;

/* Adds the bytes to the checksum, then sleeps in place of computation. */
static inline void consume(const void* buffer, size_t bytes) {
  const unsigned char* data = (const unsigned char*)buffer;
  struct timespec delay = {0, 200000};
  size_t i;
  for (i = 0; i < bytes; i++) checksum = checksum * 1000003 + data[i];
  nanosleep(&delay, NULL);
}

static inline MPI_File open_input(void) {
  MPI_File fh;
  if (MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh) != MPI_SUCCESS) {
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  return fh;
}

static inline void report(int rank) { printf("rank %d checksum %016lx\n", rank, checksum); }

/* `next` is the next value of the program's random generator, which shows any extra or missing step. */
static inline void report_next(int rank, unsigned long next) {
  printf("rank %d checksum %016lx next %lu\n", rank, checksum, next);
}

#endif

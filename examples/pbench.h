/* PBench, from "Hiding I/O Latency with Pre-execution Prefetching for Parallel Applications": random reads from a
 * matrix of 4K by 4K doubles, a row long on average and as much as the matrix in all, each followed by computation. */
#pragma once

#include "example.h"

enum { kSide = 4096, kLongest = 2 * kSide - 1 };

typedef struct {
  MPI_Offset offset;
  int count;
} Request;

static inline Request next_request(unsigned short* generator) {
  Request request;
  request.count = 1 + (int)(nrand48(generator) % kLongest);
  request.offset = nrand48(generator) % ((long)kSide * kSide - request.count) * (long)sizeof(double);
  return request;
}

/* `work` steps, each on the next of the numbers. */
static inline double compute(const double* data, int count, long work) {
  double x = 0;
  for (long step = 0, i = 0; step < work; step++, i = i + 1 < count ? i + 1 : 0) x = x * 0.999 + data[i];
  return x;
}

static inline double read_and_compute(const Job* job, MPI_File file) {
  static double data[kLongest];
  unsigned short generator[3] = {1, 2, (unsigned short)job->rank};
  double sum = 0;
  for (int i = job->rank; i < kSide; i += job->ranks) {
    Request request = next_request(generator);
    if (job->reading) MPI_File_read_at(file, request.offset, data, request.count, MPI_DOUBLE, MPI_STATUS_IGNORE);
    sum += compute(data, request.count, job->work);
  }
  return sum;
}

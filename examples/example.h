/* What the two examples share. They are plain MPI programs that know nothing of Forerun. */
#pragma once

#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  int rank;
  int ranks;
  int writing;
  const char* path;
  double start;
} Job;

static inline void require(int holds, const char* complaint) {
  if (holds) return;
  fprintf(stderr, "%s\n", complaint);
  MPI_Abort(MPI_COMM_WORLD, 1);
  exit(1);
}

/* Reads "write|read FILE" from the command line and starts the clock. */
static inline Job start_job(int argc, char** argv) {
  Job job;
  MPI_Init(&argc, &argv);
  require(argc == 3 && (strcmp(argv[1], "write") == 0 || strcmp(argv[1], "read") == 0), "arguments: write|read FILE");
  job.writing = strcmp(argv[1], "write") == 0;
  job.path = argv[2];
  MPI_Comm_rank(MPI_COMM_WORLD, &job.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &job.ranks);
  MPI_Barrier(MPI_COMM_WORLD);
  job.start = MPI_Wtime();
  return job;
}

/* Prints the time until the last rank had closed the file. */
static inline void finish_job(const Job* job) {
  MPI_Barrier(MPI_COMM_WORLD);
  if (job->rank == 0) printf("seconds %.6f\n", MPI_Wtime() - job->start);
  MPI_Finalize();
}

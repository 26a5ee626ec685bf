/* What the examples share. All but pbench_by_hand.c are plain MPI programs that know nothing of Forerun. */
#pragma once

#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  int rank;
  int ranks;
  int writing;
  int reading;
  const char* path;
  long work; /* how much to compute, in those that do */
  double start;
} Job;

static inline void require(int holds, const char* complaint) {
  if (holds) return;
  fprintf(stderr, "%s\n", complaint);
  MPI_Abort(MPI_COMM_WORLD, 1);
  exit(1);
}

/* Reads the command line and starts the clock. To "compute" is to leave out the reading. */
static inline Job start_job(int argc, char** argv) {
  Job job;
  MPI_Init(&argc, &argv);
  const char* usage = "arguments: write|read|compute FILE [WORK]";
  require(argc == 3 || argc == 4, usage);
  job.writing = strcmp(argv[1], "write") == 0;
  job.reading = strcmp(argv[1], "read") == 0;
  require(job.writing || job.reading || strcmp(argv[1], "compute") == 0, usage);
  job.work = argc == 4 ? strtol(argv[3], NULL, 10) : 1;
  job.path = argv[2];
  MPI_Comm_rank(MPI_COMM_WORLD, &job.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &job.ranks);
  MPI_Barrier(MPI_COMM_WORLD);
  job.start = MPI_Wtime();
  return job;
}

/* Prints the sum of the ranks' results, which is the same however the data came. */
static inline void print_result(const Job* job, double own) {
  double sum = 0;
  MPI_Reduce(&own, &sum, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
  if (job->rank == 0) printf("result %.17g\n", sum);
}

static inline MPI_File open_file(const Job* job) {
  MPI_File file;
  int mode = job->writing ? MPI_MODE_CREATE | MPI_MODE_WRONLY : MPI_MODE_RDONLY;
  require(MPI_File_open(MPI_COMM_WORLD, job->path, mode, MPI_INFO_NULL, &file) == MPI_SUCCESS, "cannot open the file");
  MPI_File_set_errhandler(file, MPI_ERRORS_ARE_FATAL);
  return file;
}

/* Writes a matrix of doubles in which every number differs from its neighbours. */
static inline void write_matrix(const Job* job, MPI_File file, long rows, int columns) {
  double* row = malloc(columns * sizeof *row);
  require(row != NULL, "out of memory");
  for (long r = job->rank; r < rows; r += job->ranks) {
    for (long c = 0; c < columns; c++) row[c] = (double)((r * columns + c) * 7919 % 1000) / 1000;
    MPI_File_write_at(file, r * columns * (long)sizeof *row, row, columns, MPI_DOUBLE, MPI_STATUS_IGNORE);
  }
  free(row);
}

/* Prints the time until the last rank had closed the file. */
static inline void finish_job(const Job* job) {
  MPI_Barrier(MPI_COMM_WORLD);
  if (job->rank == 0) printf("seconds %.6f\n", MPI_Wtime() - job->start);
  MPI_Finalize();
}

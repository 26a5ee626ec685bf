/* PBench with a prefetch thread written by hand. Link it with Forerun. */
#include <forerun.h>

#include "pbench.h"

typedef struct {
  Job job;
  MPI_File file;
} Start;

/* The loop of read_and_compute, without the computation. */
static void run_ahead(void* state) {
  const Start* start = state;
  unsigned short generator[3] = {1, 2, (unsigned short)start->job.rank};
  for (int i = start->job.rank; i < kSide && !forerun_prefetch_cancelled(); i += start->job.ranks) {
    Request request = next_request(generator);
    forerun_prefetch_read_at(start->file, request.offset, request.count, MPI_DOUBLE);
  }
}

int main(int argc, char** argv) {
  Job job = start_job(argc, argv);
  MPI_File file = open_file(&job);
  if (job.writing) {
    write_matrix(&job, file, kSide, kSide);
  } else {
    Start start = {job, file};
    if (job.reading) forerun_prefetch_start(run_ahead, &start, sizeof start);
    print_result(&job, read_and_compute(&job, file));
    forerun_prefetch_stop();
  }
  MPI_File_close(&file);
  finish_job(&job);
  return 0;
}

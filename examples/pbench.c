/* PBench as a plain MPI program. */
#include "pbench.h"

int main(int argc, char** argv) {
  Job job = start_job(argc, argv);
  MPI_File file = open_file(&job);
  if (job.writing) {
    write_matrix(&job, file, kSide, kSide);
  } else {
    print_result(&job, read_and_compute(&job, file));
  }
  MPI_File_close(&file);
  finish_job(&job);
  return 0;
}

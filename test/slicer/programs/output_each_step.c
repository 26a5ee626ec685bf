// Each step writes its result to an output file through MPI and a line to a log through stdio.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh = open_input();
  MPI_File out;
  MPI_File_open(MPI_COMM_WORLD, "output_each_step-out.dat", MPI_MODE_CREATE | MPI_MODE_WRONLY, MPI_INFO_NULL, &out);
  char name[64];
  snprintf(name, sizeof name, "output_each_step-log%d.dat", rank);
  FILE* journal = fopen(name, "a");
  if (!journal) return 1;

  unsigned char buf[4096];
  srand(101 + rank);
  for (int step = 0; step < 100; step++) {
    MPI_Offset offset = rand() % SPAN;
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
    int histogram[16] = {0};
    for (size_t i = 0; i < sizeof buf; i++) histogram[buf[i] >> 4]++;
    MPI_File_write_at(out, (step * size + rank) * 64, histogram, 16, MPI_INT, MPI_STATUS_IGNORE);
    fprintf(journal, "step %d offset %lld\n", step, (long long)offset);
  }
  fclose(journal);
  MPI_File_close(&out);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

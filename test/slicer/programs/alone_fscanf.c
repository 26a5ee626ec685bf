// Offsets that fscanf takes from a text file inside the loop.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  char name[64], buf[1024];
  snprintf(name, sizeof name, "alone_fscanf-list%d.dat", rank);
  FILE* list = fopen(name, "w+");
  if (!list) return 1;
  srand(197 + rank);
  for (int i = 0; i < 80; i++) fprintf(list, "%ld\n", rand() % SPAN);
  fseek(list, 0, SEEK_SET);

  long offset;
  while (fscanf(list, "%ld", &offset) == 1) {
    MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* left alone */
    consume(buf, sizeof buf);
  }
  fclose(list);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

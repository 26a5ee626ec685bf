// strcmp and strlen on a mode string choose how each offset is made.
#include <mpi.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"

static const char* const modes[] = {"uniform", "hot", "square"};

static MPI_Offset choose(const char* mode, int i) {
  if (strcmp(mode, "uniform") == 0) return rand() % SPAN;
  if (!strncmp(mode, "hot", 3)) return rand() % (SPAN / 8);
  return (MPI_Offset)i * i * 20011 * (long)strlen(mode) % SPAN;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  const int count = argc > 2 ? atoi(argv[2]) : 35;
  char buf[1024];

  srand(139 + rank);
  for (int m = 0; m < 3; m++) {
    const char* mode = argc > 1 ? argv[1] : modes[(m + rank) % 3];
    for (int i = 0; i < count; i++) {
      MPI_File_read_at(fh, choose(mode, i), buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

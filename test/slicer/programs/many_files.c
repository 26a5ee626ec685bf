// Files opened and closed inside the loop, under names made by snprintf.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

enum { FILES = 4, WORDS = 65536 };

static void make_files(int rank) {
  static unsigned words[WORDS];
  for (int f = 0; f < FILES; f++) {
    char name[64];
    snprintf(name, sizeof name, "many_files-%d-%02d.dat", rank, f);
    for (unsigned i = 0; i < WORDS; i++) words[i] = (i + 7 * f + rank) * 2654435761u;
    FILE* out = fopen(name, "wb");
    if (!out || fwrite(words, sizeof words, 1, out) != 1 || fclose(out) != 0) exit(1);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  unsigned seed = 83 + rank;
  char name[64], buf[1024];

  make_files(rank);
  for (int f = 0; f < FILES; f++) {
    MPI_File fh;
    snprintf(name, sizeof name, "many_files-%d-%02d.dat", rank, f);
    MPI_File_open(MPI_COMM_SELF, name, MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
    for (int i = 0; i < 35; i++) {
      MPI_Offset offset = 4L * (rand_r(&seed) % (WORDS - 256));
      MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
    MPI_File_close(&fh);
  }
  report_next(rank, rand_r(&seed));
  MPI_Finalize();
  return 0;
}

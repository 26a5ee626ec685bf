// Each rank writes its region, then reads its neighbour's after sync, barrier and sync.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

enum { WORDS = 65536, REGION = WORDS * 4 };

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  static unsigned field[WORDS];
  char buf[1024];
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "write_sync_read-field.dat", MPI_MODE_CREATE | MPI_MODE_RDWR, MPI_INFO_NULL, &fh);

  unsigned seed = 89 + rank;
  for (int phase = 0; phase < 3; phase++) {
    for (unsigned i = 0; i < WORDS; i++) field[i] = field[i] * 31 + i * 2654435761u + rank;
    MPI_File_write_at(fh, (MPI_Offset)rank * REGION, field, WORDS, MPI_UNSIGNED, MPI_STATUS_IGNORE);
    MPI_File_sync(fh);
    MPI_Barrier(MPI_COMM_WORLD);
    MPI_File_sync(fh);
    for (int i = 0; i < 45; i++) {
      MPI_Offset offset = (rank + 1) % size * REGION + rand_r(&seed) % (REGION - 1024);
      MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
    MPI_File_sync(fh);
    MPI_Barrier(MPI_COMM_WORLD);
    MPI_File_sync(fh);
  }
  report_next(rank, rand_r(&seed));
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

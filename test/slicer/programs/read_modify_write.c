// Updates in place of random records, so that some reads follow a write of the same bytes.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

enum { RECORDS = 400, WORDS = 256 };

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  static unsigned table[RECORDS * WORDS];
  unsigned record[WORDS];
  unsigned seed = 97 + rank;
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "read_modify_write-table.dat", MPI_MODE_CREATE | MPI_MODE_RDWR, MPI_INFO_NULL, &fh);
  const MPI_Offset base = rank * (MPI_Offset)sizeof table;
  for (unsigned i = 0; i < RECORDS * WORDS; i++) table[i] = i * 40503u + rank;
  MPI_File_write_at(fh, base, table, RECORDS * WORDS, MPI_UNSIGNED, MPI_STATUS_IGNORE);
  MPI_File_sync(fh);

  for (int i = 0; i < 100; i++) {
    MPI_Offset offset = base + rand_r(&seed) % RECORDS * (MPI_Offset)sizeof record;
    MPI_File_read_at(fh, offset, record, WORDS, MPI_UNSIGNED, MPI_STATUS_IGNORE); /* sliced */
    consume(record, sizeof record);
    for (int w = 0; w < WORDS; w++) record[w] = record[w] * 3 + i;
    MPI_File_write_at(fh, offset, record, WORDS, MPI_UNSIGNED, MPI_STATUS_IGNORE);
  }
  report_next(rank, rand_r(&seed));
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

/* Two loop nests for forerun-cc's reuse analysis. The first reads 2M of "hot" eight times, and streams "big". The
 * second reads the last 1M of "big" four times, through a function. */
#include <mpi.h>
#include <stdio.h>

enum { kRow = 1 << 16 };
static char row[kRow];

static long read_row(MPI_File file, long number) {
  MPI_File_read_at(file, number * kRow, row, kRow, MPI_BYTE, MPI_STATUS_IGNORE);
  return row[8];
}

int main(int argc, char** argv) {
  MPI_File hot = MPI_FILE_NULL;
  MPI_File big = MPI_FILE_NULL;
  long sum = 0;
  MPI_Init(&argc, &argv);
  MPI_File_open(MPI_COMM_WORLD, "data/hot", MPI_MODE_RDONLY, MPI_INFO_NULL, &hot);
  MPI_File_open(MPI_COMM_WORLD, "data/big", MPI_MODE_RDONLY, MPI_INFO_NULL, &big);
  for (long pass = 0; pass < 8; pass++) {
    for (long i = 0; i < 32; i++) {
      MPI_File_read_at(hot, i * kRow, row, kRow, MPI_BYTE, MPI_STATUS_IGNORE);
      sum += row[8];
      MPI_File_read_at(big, (pass * 32 + i) * kRow, row, kRow, MPI_BYTE, MPI_STATUS_IGNORE);
      sum += row[8];
    }
  }
  for (int pass = 0; pass < 4; pass++) {
    for (long i = 255; i >= 240; i--) sum += read_row(big, i);
  }
  printf("%ld\n", sum);
  MPI_File_close(&hot);
  MPI_File_close(&big);
  return MPI_Finalize();
}

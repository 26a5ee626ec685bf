/* The manual's ./app: the ranks write numbers in turns, and read them back. */
#include <mpi.h>

int main(int argc, char** argv) {
  int rank = 0, ranks = 0, wrong = 0;
  MPI_File file;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  wrong |= MPI_File_open(MPI_COMM_WORLD, "numbers", MPI_MODE_CREATE | MPI_MODE_RDWR, MPI_INFO_NULL, &file);
  for (long i = rank; i < 1000; i += ranks) wrong |= MPI_File_write_at(file, 8 * i, &i, 1, MPI_LONG, MPI_STATUS_IGNORE);
  for (long i = rank, got = -1; i < 1000; i += ranks)
    wrong |= MPI_File_read_at(file, 8 * i, &got, 1, MPI_LONG, MPI_STATUS_IGNORE) || got != i;
  wrong |= MPI_File_close(&file);
  MPI_Finalize();
  return wrong != 0;
}

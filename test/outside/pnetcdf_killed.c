// pnetcdf_killed write SEED: adds a record and syncs, step after step, until a rank is killed.
// pnetcdf_killed check: succeeds if the file opens and has all synced steps.

#include <pnetcdf.h>
#include <string.h>

#include "../faults/doom.h"

enum { kValues = 500, kPieces = 4, kMostRanks = 16, kMostSteps = 20000 };

static void write_steps(const char* seed) {
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const long all = (long)kValues * kPieces * ranks;
  int file = 0;
  int dimensions[2];
  int variable = 0;
  int error = ncmpi_create(MPI_COMM_WORLD, "killed.dat", NC_CLOBBER, MPI_INFO_NULL, &file);
  error |= ncmpi_def_dim(file, "time", NC_UNLIMITED, &dimensions[0]);
  error |= ncmpi_def_dim(file, "x", all, &dimensions[1]);
  error |= ncmpi_def_var(file, "values", NC_INT, 2, dimensions, &variable);
  error |= ncmpi_enddef(file);
  for (long step = 0; step < kMostSteps; ++step) {
    for (long start = (long)kValues * rank; start < all; start += (long)kValues * ranks) {
      int values[kValues];
      for (long i = 0; i < kValues; ++i) values[i] = (int)(step + start + i + 1);
      error |= ncmpi_put_vara_int_all(file, variable, (MPI_Offset[]){step, start}, (MPI_Offset[]){1, kValues}, values);
    }
    if ((error | ncmpi_sync(file)) != NC_NOERR) abort();
    MPI_Barrier(MPI_COMM_WORLD);
    if (rank == 0) note_safe(0, step + 1);
    if (step == 0) doom(seed, 100000);
  }
  pause();
}

static int check(void) {
  static int values[kValues * kPieces * kMostRanks];
  int file = 0;
  MPI_Offset steps = 0;
  MPI_Offset count = 0;
  int error = ncmpi_open(MPI_COMM_SELF, "killed.dat", NC_NOWRITE, MPI_INFO_NULL, &file);
  if (error != NC_NOERR) return 1;
  error = ncmpi_inq_dimlen(file, 0, &steps) | ncmpi_inq_dimlen(file, 1, &count) | (steps < safe_steps(0));
  for (long step = 0; step < safe_steps(0) && error == 0; ++step) {
    error = ncmpi_get_vara_int_all(file, 0, (MPI_Offset[]){step, 0}, (MPI_Offset[]){1, count}, values);
    for (long i = 0; i < count; ++i) error |= values[i] != step + i + 1;
  }
  return (error | ncmpi_close(file)) != 0;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  if (argc == 3) write_steps(argv[2]);
  const int status = argc == 2 && strcmp(argv[1], "check") == 0 ? check() : 2;
  MPI_Finalize();
  return status;
}

/* series.h with PnetCDF. */
#include <pnetcdf.h>

#include "series.h"

static int open_series(const char* path, int writing, int width, const char names[kVariables][3]) {
  int file = 0, dimensions[2], variable = 0;
  NC(writing ? ncmpi_create(MPI_COMM_WORLD, path, NC_64BIT_DATA, MPI_INFO_NULL, &file)
             : ncmpi_open(MPI_COMM_WORLD, path, NC_NOWRITE, MPI_INFO_NULL, &file));
  if (!writing) return file;
  NC(ncmpi_def_dim(file, "time", NC_UNLIMITED, &dimensions[0]));
  NC(ncmpi_def_dim(file, "x", width, &dimensions[1]));
  for (int i = 0; i < kVariables; i++) NC(ncmpi_def_var(file, names[i], NC_UINT64, 2, dimensions, &variable));
  NC(ncmpi_enddef(file));
  return file;
}

static void move_values(int file, int writing, int variable, int step, int first, unsigned long long* values) {
  const MPI_Offset start[] = {step, first}, count[] = {1, kValues};
  NC(writing ? ncmpi_put_vara_ulonglong_all(file, variable, start, count, values)
             : ncmpi_get_vara_ulonglong_all(file, variable, start, count, values));
}

static void close_series(int file, int writing) {
  if (writing) NC(ncmpi_sync(file));
  NC(ncmpi_close(file));
}

int main(int argc, char** argv) { return run_series(argc, argv); }

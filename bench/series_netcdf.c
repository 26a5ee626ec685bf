/* series.h with parallel NetCDF-4, which is HDF5 beneath. */
#include <netcdf.h>
#include <netcdf_par.h>

#include "series.h"

static int open_series(const char* path, int writing, int width, const char names[kVariables][3]) {
  int file = 0, dimensions[2], variable = 0;
  if (writing) {
    NC(nc_create_par(path, NC_NETCDF4, MPI_COMM_WORLD, MPI_INFO_NULL, &file));
    NC(nc_def_dim(file, "time", NC_UNLIMITED, &dimensions[0]));
    NC(nc_def_dim(file, "x", width, &dimensions[1]));
    for (int i = 0; i < kVariables; i++) NC(nc_def_var(file, names[i], NC_UINT64, 2, dimensions, &variable));
    NC(nc_enddef(file));
  } else {
    NC(nc_open_par(path, NC_NOWRITE, MPI_COMM_WORLD, MPI_INFO_NULL, &file));
  }
  for (int i = 0; i < kVariables; i++) NC(nc_var_par_access(file, i, NC_COLLECTIVE));
  return file;
}

static void move_values(int file, int writing, int variable, int step, int first, unsigned long long* values) {
  const size_t start[] = {step, first}, count[] = {1, kValues};
  NC(writing ? nc_put_vara_ulonglong(file, variable, start, count, values)
             : nc_get_vara_ulonglong(file, variable, start, count, values));
}

static void close_series(int file, int writing) {
  if (writing) NC(nc_sync(file));
  NC(nc_close(file));
}

int main(int argc, char** argv) { return run_series(argc, argv); }

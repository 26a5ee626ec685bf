/* pnetcdf_client FILE: the ranks append interleaved values to a record variable by collective, nonblocking and
 * independent calls in turn; then each reopens the file and checks all of it. */
#include <mpi.h>
#include <pnetcdf.h>
#include <stdio.h>

enum { kRecords = 12, kValues = 50 };

static void check(int error, const char* call) {
  if (error == NC_NOERR) return;
  fprintf(stderr, "%s: %s\n", call, ncmpi_strerror(error));
  MPI_Abort(MPI_COMM_WORLD, 1);
}
#define NC(call) check(call, #call)

static int value_at(int record, int owner, int i) { return record * 100000 + owner * 1000 + i + 1; }

int main(int argc, char** argv) {
  int rank = 0, ranks = 0, file = 0, variable = 0, dimensions[2], values[kValues];
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  NC(argc == 2 ? NC_NOERR : NC_EINVAL);
  NC(ncmpi_create(MPI_COMM_WORLD, argv[1], NC_CLOBBER | NC_64BIT_DATA, MPI_INFO_NULL, &file));
  NC(ncmpi_def_dim(file, "time", NC_UNLIMITED, &dimensions[0]));
  NC(ncmpi_def_dim(file, "x", (MPI_Offset)kValues * ranks, &dimensions[1]));
  NC(ncmpi_def_var(file, "field", NC_INT, 2, dimensions, &variable));
  NC(ncmpi_enddef(file));
  MPI_Offset count[] = {1, kValues}, stride[] = {1, ranks};
  for (int record = 0; record < kRecords; record++) {
    MPI_Offset start[] = {record, rank};
    for (int i = 0; i < kValues; i++) values[i] = value_at(record, rank, i);
    if (record % 3 == 0) {
      NC(ncmpi_put_vars_int_all(file, variable, start, count, stride, values));
    } else if (record % 3 == 1) {
      int request = 0, status = 0;
      NC(ncmpi_iput_vars_int(file, variable, start, count, stride, values, &request));
      NC(ncmpi_wait_all(file, 1, &request, &status));
      NC(status);
    } else {
      NC(ncmpi_begin_indep_data(file));
      NC(ncmpi_put_vars_int(file, variable, start, count, stride, values));
      NC(ncmpi_end_indep_data(file));
    }
  }
  NC(ncmpi_close(file));

  NC(ncmpi_open(MPI_COMM_WORLD, argv[1], NC_NOWRITE, MPI_INFO_NULL, &file));
  for (int record = 0; record < kRecords; record++) {
    for (int owner = 0; owner < ranks; owner++) {
      MPI_Offset start[] = {record, owner};
      NC(ncmpi_get_vars_int_all(file, variable, start, count, stride, values));
      for (int i = 0; i < kValues; i++) NC(values[i] == value_at(record, owner, i) ? NC_NOERR : NC_ERANGE);
    }
  }
  NC(ncmpi_close(file));
  return MPI_Finalize();
}

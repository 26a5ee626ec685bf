/* Reads random hyperslabs of 4 by 1,024 doubles from an HDF5 dataset of 4K by 4K, and computes on each. The reads are
 * made inside HDF5, where forerun-cc cannot see them, so this is a program for forerun_profile. */
#include <hdf5.h>

#include "pbench.h"

enum { kRows = 4, kColumns = 1024, kSlabs = 1024 };

static void transfer(hid_t set, const hsize_t* start, const hsize_t* count, double* data, int writing) {
  hid_t space = H5Dget_space(set);
  hid_t memory = H5Screate_simple(2, count, NULL);
  H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, count, NULL);
  herr_t status = writing ? H5Dwrite(set, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, data)
                          : H5Dread(set, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, data);
  require(status >= 0, "cannot move a hyperslab");
  H5Sclose(memory);
  H5Sclose(space);
}

static void write_dataset(const Job* job, hid_t file) {
  static double row[kSide];
  hid_t space = H5Screate_simple(2, (hsize_t[]){kSide, kSide}, NULL);
  hid_t set = H5Dcreate2(file, "matrix", H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  for (hsize_t r = job->rank; r < kSide; r += job->ranks) {
    for (int c = 0; c < kSide; c++) row[c] = (double)((r * kSide + c) * 7919 % 1000) / 1000;
    transfer(set, (hsize_t[]){r, 0}, (hsize_t[]){1, kSide}, row, 1);
  }
  H5Dclose(set);
  H5Sclose(space);
}

static double read_slabs(const Job* job, hid_t file) {
  static double slab[kRows * kColumns];
  unsigned short generator[3] = {1, 2, (unsigned short)job->rank};
  hid_t set = H5Dopen2(file, "matrix", H5P_DEFAULT);
  double sum = 0;
  for (int i = job->rank; i < kSlabs; i += job->ranks) {
    hsize_t start[2];
    start[0] = nrand48(generator) % (kSide - kRows);
    start[1] = nrand48(generator) % (kSide - kColumns);
    if (job->reading) transfer(set, start, (hsize_t[]){kRows, kColumns}, slab, 0);
    sum += compute(slab, kRows * kColumns, job->work);
  }
  H5Dclose(set);
  return sum;
}

int main(int argc, char** argv) {
  Job job = start_job(argc, argv);
  hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL);
  hid_t file =
      job.writing ? H5Fcreate(job.path, H5F_ACC_TRUNC, H5P_DEFAULT, access) : H5Fopen(job.path, H5F_ACC_RDONLY, access);
  require(file >= 0, "cannot open the file");
  if (job.writing) {
    write_dataset(&job, file);
  } else {
    print_result(&job, read_slabs(&job, file));
  }
  H5Fclose(file);
  H5Pclose(access);
  finish_job(&job);
  return 0;
}

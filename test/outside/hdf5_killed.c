// hdf5_killed write SEED: adds a dataset and flushes, step after step, until a rank is killed.
// hdf5_killed check: succeeds if the file opens and has all flushed steps.

#include <hdf5.h>
#include <string.h>

#include "../faults/doom.h"

enum { kValues = 500, kPieces = 4, kMostRanks = 16, kMostSteps = 5000 };

static void name_step(char* name, long step) { snprintf(name, 32, "step %ld", step); }

static void write_steps(const char* seed) {
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL);
  const hid_t file = H5Fcreate("killed.dat", H5F_ACC_TRUNC, H5P_DEFAULT, access);
  const hsize_t piece = kValues;
  const hsize_t all = piece * kPieces * ranks;
  const hid_t memory = H5Screate_simple(1, &piece, NULL);
  const hid_t space = H5Screate_simple(1, &all, NULL);
  for (long step = 0; step < kMostSteps; ++step) {
    char name[32];
    name_step(name, step);
    const hid_t set = H5Dcreate2(file, name, H5T_NATIVE_LONG, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    for (hsize_t start = piece * rank; start < all; start += piece * ranks) {
      long values[kValues];
      for (long i = 0; i < kValues; ++i) values[i] = step + (long)start + i + 1;
      H5Sselect_hyperslab(space, H5S_SELECT_SET, &start, NULL, &piece, NULL);
      if (H5Dwrite(set, H5T_NATIVE_LONG, memory, space, H5P_DEFAULT, values) < 0) abort();
    }
    if (H5Dclose(set) < 0 || H5Fflush(file, H5F_SCOPE_GLOBAL) < 0) abort();
    MPI_Barrier(MPI_COMM_WORLD);
    if (rank == 0) note_safe(0, step + 1);
    if (step == 0) doom(seed, 100000);
  }
  pause();
}

static int check(void) {
  static long values[kValues * kPieces * kMostRanks];
  const hid_t file = H5Fopen("killed.dat", H5F_ACC_RDONLY, H5P_DEFAULT);
  for (long step = 0; step < safe_steps(0); ++step) {
    char name[32];
    name_step(name, step);
    const hid_t set = H5Dopen2(file, name, H5P_DEFAULT);
    if (set < 0 || H5Dread(set, H5T_NATIVE_LONG, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0) return 1;
    const long count = (long)(H5Dget_storage_size(set) / sizeof(long));
    for (long i = 0; i < count; ++i) {
      if (values[i] != step + i + 1) return 1;
    }
  }
  return file < 0;
}

int main(int argc, char** argv) {
  if (argc == 2 && strcmp(argv[1], "check") == 0) return check();
  if (argc != 3) return 2;
  MPI_Init(&argc, &argv);
  write_steps(argv[2]);
}

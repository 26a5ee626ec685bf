/* hdf5_layouts write|read FILE contiguous|chunked|compressed independent|collective
 * The ranks own interleaved columns of a matrix. Each checks a neighbour's columns, after writing and when reading. */
#include <hdf5.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { kRows = 150, kColumns = 35, kBlock = 5 };
static int rank, ranks;

static hid_t checked(hid_t result, const char* call) {
  if (result >= 0) return result;
  fprintf(stderr, "rank %d: failed: %s\n", rank, call);
  MPI_Abort(MPI_COMM_WORLD, 1);
  abort();
}
#define H5(call) checked(call, #call)

static int value_at(int owner, int i) { return owner * 1000003 + i * 7 + 1; }

static void transfer(hid_t set, hid_t how, int owner, int writing) {
  static int data[kRows * kColumns];
  hsize_t start[] = {0, (hsize_t)owner * kBlock}, stride[] = {1, (hsize_t)ranks * kBlock};
  hsize_t count[] = {kRows, kColumns / kBlock}, block[] = {1, kBlock}, all = (hsize_t)kRows * kColumns;
  hid_t space = H5(H5Dget_space(set)), memory = H5(H5Screate_simple(1, &all, NULL));
  H5(H5Sselect_hyperslab(space, H5S_SELECT_SET, start, stride, count, block));
  for (int i = 0; i < (int)all; i++) data[i] = writing ? value_at(owner, i) : -1;
  H5(writing ? H5Dwrite(set, H5T_NATIVE_INT, memory, space, how, data)
             : H5Dread(set, H5T_NATIVE_INT, memory, space, how, data));
  for (int i = 0; i < (int)all; i++) H5(data[i] == value_at(owner, i) ? 0 : -1);
  H5(H5Sclose(memory));
  H5(H5Sclose(space));
}

static hid_t create(hid_t file, const char* layout) {
  hsize_t size[] = {kRows, (hsize_t)kColumns * ranks}, chunk[] = {32, 24};
  hid_t space = H5(H5Screate_simple(2, size, NULL)), creation = H5(H5Pcreate(H5P_DATASET_CREATE));
  if (strcmp(layout, "contiguous") != 0) H5(H5Pset_chunk(creation, 2, chunk));
  if (strcmp(layout, "compressed") == 0) H5(H5Pset_deflate(creation, 4));
  hid_t set = H5(H5Dcreate2(file, "matrix", H5T_NATIVE_INT, space, H5P_DEFAULT, creation, H5P_DEFAULT));
  H5(H5Pclose(creation));
  H5(H5Sclose(space));
  return set;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  H5(argc == 5 ? 0 : -1);
  int writing = strcmp(argv[1], "write") == 0;
  hid_t access = H5(H5Pcreate(H5P_FILE_ACCESS));
  hid_t how = H5(H5Pcreate(H5P_DATASET_XFER)), together = H5(H5Pcreate(H5P_DATASET_XFER));
  H5(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
  H5(H5Pset_dxpl_mpio(together, H5FD_MPIO_COLLECTIVE));
  if (strcmp(argv[4], "collective") == 0) H5(H5Pset_dxpl_mpio(how, H5FD_MPIO_COLLECTIVE));
  hid_t file =
      H5(writing ? H5Fcreate(argv[2], H5F_ACC_TRUNC, H5P_DEFAULT, access) : H5Fopen(argv[2], H5F_ACC_RDONLY, access));
  hid_t set = writing ? create(file, argv[3]) : H5(H5Dopen2(file, "matrix", H5P_DEFAULT));
  if (writing) {
    /* HDF5 writes compressed data only collectively. */
    transfer(set, strcmp(argv[3], "compressed") == 0 ? together : how, rank, 1);
    H5(H5Fflush(file, H5F_SCOPE_GLOBAL));
    MPI_Barrier(MPI_COMM_WORLD);
  }
  transfer(set, how, (rank + 1) % ranks, 0);
  H5(H5Dclose(set));
  H5(H5Fclose(file));
  H5(H5Pclose(together));
  H5(H5Pclose(how));
  H5(H5Pclose(access));
  return MPI_Finalize();
}

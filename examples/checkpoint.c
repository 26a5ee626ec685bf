/* Checkpoint and restart of a block-structured mesh with parallel HDF5. Each field is a dataset with one row to a
 * block, and the blocks are dealt to the ranks in turn. "write" checkpoints; "read" restarts and checks every cell. */
#include <hdf5.h>

#include "example.h"

enum { kBlocks = 4096, kCells = 64 };
static const char* const kFields[] = {"density", "energy", "momentum_x", "momentum_y", "momentum_z"};

static double cell_value(size_t field, int block, int cell) { return (double)field * 1e6 + block + cell / 64.0; }

static hid_t open_checkpoint(const Job* job) {
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  require(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL) >= 0, "cannot choose the MPI-IO driver");
  const hid_t file = job->writing ? H5Fcreate(job->path, H5F_ACC_TRUNC, H5P_DEFAULT, access)
                                  : H5Fopen(job->path, H5F_ACC_RDONLY, access);
  require(file >= 0, "cannot open the checkpoint");
  H5Pclose(access);
  return file;
}

static void write_block(hid_t dataset, hid_t memory, hid_t row, size_t field, int block) {
  double cells[kCells];
  for (int i = 0; i < kCells; ++i) cells[i] = cell_value(field, block, i);
  require(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, memory, row, H5P_DEFAULT, cells) >= 0, "cannot write a block");
}

static void read_block(hid_t dataset, hid_t memory, hid_t row, size_t field, int block) {
  double cells[kCells];
  require(H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, row, H5P_DEFAULT, cells) >= 0, "cannot read a block");
  for (int i = 0; i < kCells; ++i) require(cells[i] == cell_value(field, block, i), "a cell holds a wrong value");
}

static void transfer_field(const Job* job, hid_t file, size_t field) {
  const hsize_t mesh_shape[] = {kBlocks, kCells};
  const hsize_t block_shape[] = {1, kCells};
  const hid_t mesh = H5Screate_simple(2, mesh_shape, NULL);
  const hid_t memory = H5Screate_simple(2, block_shape, NULL);
  const hid_t dataset =
      job->writing ? H5Dcreate2(file, kFields[field], H5T_IEEE_F64LE, mesh, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)
                   : H5Dopen2(file, kFields[field], H5P_DEFAULT);
  require(dataset >= 0, "cannot open a field");
  for (int block = job->rank; block < kBlocks; block += job->ranks) {
    const hsize_t corner[] = {block, 0};
    H5Sselect_hyperslab(mesh, H5S_SELECT_SET, corner, NULL, block_shape, NULL);
    (job->writing ? write_block : read_block)(dataset, memory, mesh, field, block);
  }
  require(H5Dclose(dataset) >= 0, "cannot close a field");
  H5Sclose(memory);
  H5Sclose(mesh);
}

int main(int argc, char** argv) {
  const Job job = start_job(argc, argv);
  const hid_t file = open_checkpoint(&job);
  for (size_t field = 0; field < sizeof kFields / sizeof *kFields; ++field) transfer_field(&job, file, field);
  require(H5Fclose(file) >= 0, "cannot close the checkpoint");
  finish_job(&job);
  return 0;
}

/* Small records: the ranks take turns in one file, with one MPI-IO call for each record. Reading checks every one. */
#include <stdint.h>

#include "example.h"

enum { kRecords = 50000, kValues = 7 };

typedef struct {
  int64_t id;
  double values[kValues];
} Record;

static double value_of(int64_t id, int index) { return (double)id + index / 8.0; }

static void write_record(MPI_File file, int64_t id) {
  Record record = {.id = id};
  for (int i = 0; i < kValues; ++i) record.values[i] = value_of(id, i);
  MPI_File_write_at(file, id * (MPI_Offset)sizeof record, &record, sizeof record, MPI_BYTE, MPI_STATUS_IGNORE);
}

static void read_record(MPI_File file, int64_t id) {
  Record record = {.id = -1};
  MPI_File_read_at(file, id * (MPI_Offset)sizeof record, &record, sizeof record, MPI_BYTE, MPI_STATUS_IGNORE);
  require(record.id == id, "a record is missing");
  for (int i = 0; i < kValues; ++i) require(record.values[i] == value_of(id, i), "a record holds a wrong value");
}

int main(int argc, char** argv) {
  const Job job = start_job(argc, argv);
  const int mode = job.writing ? MPI_MODE_CREATE | MPI_MODE_WRONLY : MPI_MODE_RDONLY;
  MPI_File file;
  MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
  MPI_File_open(MPI_COMM_WORLD, job.path, mode, MPI_INFO_NULL, &file);
  for (int64_t id = job.rank; id < kRecords; id += job.ranks) (job.writing ? write_record : read_record)(file, id);
  MPI_File_close(&file);
  finish_job(&job);
  return 0;
}

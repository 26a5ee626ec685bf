// astray: slots that index an array are garbage until another rank writes them through POSIX calls.
#include <fcntl.h>
#include <mpi.h>
#include <stdlib.h>
#include <unistd.h>

#include "common.h"

enum { ROUNDS = 8, EACH = 10, PLACES = 64 };

static void publish(int slot, const int* values) {
  int fd = open("astray_posix_index-slots.dat", O_WRONLY | O_CREAT, 0644);
  if (fd < 0 || pwrite(fd, values, EACH * sizeof(int), slot * 4096L) < 0 || close(fd) != 0) exit(1);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh = open_input();
  unsigned seed = 229 + rank;
  long places[PLACES];
  int slots[EACH];
  char buf[1024];
  for (int i = 0; i < PLACES; i++) places[i] = rand_r(&seed) % SPAN;
  for (int i = 0; i < EACH; i++) slots[i] = i % 2 ? 2000000000 : -2000000000;
  for (int round = 0; round < ROUNDS; round++) publish(round * size + rank, slots);
  MPI_Barrier(MPI_COMM_WORLD);

  MPI_File table;
  MPI_File_open(MPI_COMM_SELF, "astray_posix_index-slots.dat", MPI_MODE_RDWR, MPI_INFO_NULL, &table);
  for (int round = 0; round < ROUNDS; round++) {
    int fresh[EACH];
    for (int i = 0; i < EACH; i++) fresh[i] = rand_r(&seed) % PLACES;
    publish(round * size + (rank + 1) % size, fresh);
    MPI_Barrier(MPI_COMM_WORLD);
    MPI_File_sync(table);
    MPI_File_read_at(table, (round * size + rank) * 4096L, slots, EACH, MPI_INT, MPI_STATUS_IGNORE); /* sliced */
    consume(slots, sizeof slots);
    for (int i = 0; i < EACH; i++) {
      MPI_File_read_at(fh, places[slots[i]], buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
  }
  MPI_File_close(&table);
  report_next(rank, rand_r(&seed));
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

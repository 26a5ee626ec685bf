// A token passed by MPI_Sendrecv on a duplicated communicator, beside a halo exchange that no offset needs.
#include <mpi.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh = open_input();
  MPI_Comm ring;
  MPI_Comm_dup(MPI_COMM_WORLD, &ring);
  const int left = (rank + size - 1) % size, right = (rank + 1) % size;
  unsigned token = 113 + rank;
  unsigned char buf[2048], halo[16];

  for (int step = 0; step < 25; step++) {
    unsigned sent = token * 1664525u + 1013904223u + rank;
    MPI_Sendrecv(&sent, 1, MPI_UNSIGNED, right, 0, &token, 1, MPI_UNSIGNED, left, 0, ring, MPI_STATUS_IGNORE);
    for (unsigned k = 1; k <= 4; k++) {
      MPI_Offset offset = (token ^ (token >> (3 * k))) % SPAN;
      MPI_File_read_at(fh, offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
      consume(buf, sizeof buf);
    }
    MPI_Sendrecv(buf, 16, MPI_BYTE, left, 1, halo, 16, MPI_BYTE, right, 1, ring, MPI_STATUS_IGNORE);
    checksum += halo[step % 16];
  }
  MPI_Comm_free(&ring);
  report_next(rank, token);
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

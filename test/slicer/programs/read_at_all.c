// MPI_File_read_at_all of adjacent pieces of a random frame, into a derived memory type.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank, size;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  double particles[64][4];
  MPI_Datatype particle;
  MPI_Type_contiguous(4, MPI_DOUBLE, &particle);
  MPI_Type_commit(&particle);

  const MPI_Offset piece = sizeof particles;
  srand(71);
  for (int i = 0; i < 64; i++) {
    MPI_Offset frame = rand() % (INPUT_BYTES / (piece * size));
    MPI_Offset offset = (frame * size + rank) * piece;
    MPI_File_read_at_all(fh, offset, particles, 64, particle, MPI_STATUS_IGNORE); /* sliced */
    consume(particles, sizeof particles);
  }
  MPI_Type_free(&particle);
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// A generator in a struct passed by pointer, inside a context that also holds the file and the buffer.
#include <mpi.h>
#include <stdint.h>

#include "common.h"

typedef struct {
  uint64_t state, increment;
} Rng;

typedef struct {
  MPI_File file;
  Rng rng;
  int done;
  char buf[1024];
} Context;

static uint32_t draw(Rng* rng) {
  rng->state = rng->state * 6364136223846793005ULL + rng->increment;
  return (uint32_t)(rng->state >> 32);
}

static void run(Context* c, int steps) {
  for (; c->done < steps; c->done++) {
    MPI_Offset offset = draw(&c->rng) % SPAN;
    MPI_File_read_at(c->file, offset, c->buf, sizeof c->buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(c->buf, sizeof c->buf);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  Context context = {.file = open_input(), .rng = {99, 2 * rank + 1}};
  run(&context, 100);
  report_next(rank, draw(&context.rng));
  MPI_File_close(&context.file);
  MPI_Finalize();
  return 0;
}

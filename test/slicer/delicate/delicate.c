/* Valid C, and not C++, which a careless slice would change or keep from linking. */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void in_cxx(MPI_File fh, int reads);

static long cursor;
#define MPI_NEXT_OFFSET (cursor += 80000)
#define HAVE_EXTRA 0
extern long undefined_extra;
void undefined_hook(void);
static void (*hooks[])(void) = {undefined_hook};

static void read_none(MPI_File fh, char* data, int reads, MPI_Datatype type) {
  for (long i = 0; i < reads; i++) MPI_File_read_at(fh, 8 * i, data, 1, type, MPI_STATUS_IGNORE);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  MPI_File fh;
  MPI_File_open(MPI_COMM_WORLD, "input.dat", MPI_MODE_RDONLY, MPI_INFO_NULL, &fh);
  char* data = malloc(8);
  long sum = 0;
  int bits = 23;
  for (int i = 0; i < 40; i++) {
    MPI_File_read_at(fh, MPI_NEXT_OFFSET, data, 8, MPI_BYTE, MPI_STATUS_IGNORE);
    sum += data[0];
  }
  for (int i = 0; i < 40; i++) {
    long offset = rand() % (int)pow(2, bits);
    if (HAVE_EXTRA) offset += undefined_extra, hooks[0]();
    MPI_File_read_at(fh, offset, data, 8, MPI_BYTE, MPI_STATUS_IGNORE);
    sum += data[0];
    usleep(200);
  }
#ifdef _OPENMP
#pragma omp parallel for num_threads(1) reduction(+ : sum)
#endif
  /* Nothing may come between the two. */
  for (long i = 0; i < 10; i++) {
    MPI_File_read_at(fh, i * i, data, 8, MPI_BYTE, MPI_STATUS_IGNORE);
    sum += data[0];
  }
  read_none(fh, data, argc - 1, (MPI_Datatype)12345);
  in_cxx(fh, argc - 1);
  printf("%ld %ld\n", sum, cursor);
  free(data);
  MPI_File_close(&fh);
  return MPI_Finalize();
}

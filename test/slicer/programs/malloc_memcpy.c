// malloc, memcpy and free inside the loop, with a field copied out of one buffer to give the next offset.
#include <mpi.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  srand(137 + rank);
  for (int i = 0; i < 50; i++) {
    int length = 64 + rand() % 4000;
    char* header = malloc(length);
    if (header == NULL) abort();
    MPI_File_read_at(fh, rand() % SPAN, header, length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(header, length);
    uint32_t link;
    memcpy(&link, header + length - sizeof link, sizeof link);
    free(header);

    char* body = malloc(2 * (size_t)length);
    if (body == NULL) abort();
    memset(body, 0, 2 * (size_t)length);
    MPI_File_read_at(fh, link % SPAN, body + length, length, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(body, 2 * (size_t)length);
    free(body);
  }
  report_next(rank, rand());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

// A work list on the heap, whose nodes are freed as they are served.
#include <mpi.h>
#include <stdlib.h>

#include "common.h"

struct task {
  struct task* next;
  MPI_Offset offset;
};

static void drain(MPI_File fh, struct task* head) {
  char buf[1500];
  while (head) {
    struct task* next = head->next;
    MPI_File_read_at(fh, head->offset, buf, sizeof buf, MPI_BYTE, MPI_STATUS_IGNORE); /* sliced */
    consume(buf, sizeof buf);
    free(head);
    head = next;
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_File fh = open_input();
  struct task* head = NULL;
  srandom(29 + rank);
  for (int i = 0; i < 100; i++) {
    struct task* task = malloc(sizeof *task);
    task->offset = random() % SPAN;
    task->next = head;
    head = task;
  }
  drain(fh, head);
  report_next(rank, random());
  MPI_File_close(&fh);
  MPI_Finalize();
  return 0;
}

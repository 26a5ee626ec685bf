/* quiet: a program that computes and communicates, and opens no file.
 *
 *   quiet single|multiple ROUNDS FLOPS
 *
 * Asks for that thread level. In each round the ranks compute FLOPS steps, swap 8 bytes in pairs, and add a number up.
 * Prints the seconds that the rounds took.
 */
#include <string.h>
#include <unistd.h>

#include "bench.h"

int main(int argc, char** argv) {
  int provided = 0, rank = 0;
  const int multiple = argc == 4 && !strcmp(argv[1], "multiple");
  MPI_Init_thread(&argc, &argv, multiple ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  REQUIRE(argc == 4);
  const long rounds = number(argv[2]), flops = number(argv[3]);
  double own = rank, other = 0, sum = 0, start = 0;
  for (long round = -rounds / 10; round < rounds; round++) {
    if (round == 0) start = MPI_Wtime();
    for (long i = 0; i < flops; i++) own = own * 0.999 + 1;
    OK(MPI_Sendrecv(&own, 1, MPI_DOUBLE, rank ^ 1, 0, &other, 1, MPI_DOUBLE, rank ^ 1, 0, MPI_COMM_WORLD,
                    MPI_STATUS_IGNORE));
    OK(MPI_Allreduce(&own, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD));
    REQUIRE(sum >= own + other);
  }
  if (!rank) printf("%.4f\n", MPI_Wtime() - start);
  usleep(30000); /* across hosts, MPICH 4.0 may hang if a rank finalizes while another is still in a call */
  return MPI_Finalize();
}

/* series FILE write|read: a time series in a NetCDF file, as weather and ocean models keep them.
 *
 * At each step, each rank moves its part of each record variable by a collective call. Prints the seconds from before
 * open to after close; writing includes a sync. Every value read is checked. The including file has the library's
 * calls.
 */
#pragma once
#include <string.h>

#include "bench.h"

enum { kSteps = 100, kVariables = 10, kValues = 128 };
#define NC(call) REQUIRE((call) == NC_NOERR)

/* The variables are numbered from 0, and have `width` values at each step. */
static int open_series(const char* path, int writing, int width, const char names[kVariables][3]);
static void move_values(int file, int writing, int variable, int step, int first, unsigned long long* values);
static void close_series(int file, int writing);

static int run_series(int argc, char** argv) {
  static const char names[kVariables][3] = {"u", "v", "w", "t", "p", "q", "qc", "qi", "qr", "ke"};
  int rank = 0, ranks = 0;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  REQUIRE(argc == 3);
  const int writing = !strcmp(argv[2], "write");
  if (writing && !rank) (void)remove(argv[1]);
  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();
  const int file = open_series(argv[1], writing, kValues * ranks, names);
  for (int i = 0; i < kSteps * kVariables; i++) {
    uint64_t want[kValues];
    unsigned long long values[kValues] = {0};
    fill(want, (i * ranks + rank) * (long)sizeof want, sizeof want);
    if (writing) memcpy(values, want, sizeof want);
    move_values(file, writing, i % kVariables, i / kVariables, rank * kValues, values);
    REQUIRE(!memcmp(values, want, sizeof want));
  }
  close_series(file, writing);
  MPI_Barrier(MPI_COMM_WORLD);
  if (!rank) printf("%.4f\n", MPI_Wtime() - start);
  return MPI_Finalize();
}

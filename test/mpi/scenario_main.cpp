// Runs the chosen Catch2 scenarios on every rank. LEVEL is the thread level to ask for; without it, MPI_Init is used.

#define CATCH_CONFIG_RUNNER
#define CATCH_CONFIG_NO_POSIX_SIGNALS
#include "test/mpi/fixture.h"

int main(int argc, char** argv) {
  if (std::getenv("LEVEL") != nullptr) {
    MPI_Init_thread(&argc, &argv, fixture::number_in("LEVEL"), &fixture::level_provided);
  } else {
    MPI_Init(&argc, &argv);
  }
  const int failures = Catch::Session().run(argc, argv);
  MPI_Finalize();
  return failures == 0 ? 0 : 1;
}

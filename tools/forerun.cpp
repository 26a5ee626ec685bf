// The forerun command.

#include "tools/commands.h"

int main(int argc, char** argv) {
  using namespace forerun;
  const std::array commands{hints_command(), keygen_command(), stat_command(), sim_command(), advise_command()};
  return run_command_line({"forerun", "Forerun makes MPI-IO programs wait less for storage."}, commands, argc, argv);
}

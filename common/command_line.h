#pragma once

#include <memory>
#include <span>

#include "common/options.h"

namespace forerun {

/// A program, or one of its subcommands.
struct Command {
  std::string name;
  std::string meaning;
  Options options = {};
  std::string positional = {};  ///< the option that is given without its name, if any; it is required
  /// Gets what the user gave, which it is to `set`. Returns the exit status.
  std::function<int(const Options::Given&)> run = {};
};

/// Parses the arguments and runs the program, or the subcommand that they name. What that throws is printed, and gives
/// the status 1.
int run_command_line(const Command& program, std::span<const std::shared_ptr<Command>> subcommands, int argc,
                     char** argv);

}  // namespace forerun

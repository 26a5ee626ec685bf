#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "common/clock.h"

// Other programs, which get this process's environment. A status is waitpid's.

namespace forerun {

using CommandLine = std::vector<std::string>;

/// The file that a shell would run for `name`; empty if there is none.
std::filesystem::path find_program(const std::string& name);

struct Captured {
  int status;
  std::string output;  ///< stdout and stderr together
};
/// Kills the program once `limit` has passed.
Captured capture(const CommandLine& command, Nanos limit);

/// Runs the program on this one's streams, and passes on the signals that are sent to this one. They stay blocked.
int supervise(const CommandLine& command);

/// Returns the exit code in `status`, or else ends this process by the same signal.
int end_like(int status);

/// An empty file with a new name that goes away again.
class TemporaryFile {
 public:
  /// In `folder` if that can be written, or else in the temporary folder if `anywhere`. Throws std::system_error.
  TemporaryFile(const std::filesystem::path& folder, bool anywhere);
  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;
  ~TemporaryFile();

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string path_;
};

}  // namespace forerun

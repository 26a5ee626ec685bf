#pragma once

#include <string>

namespace forerun {

struct ResolvedName {
  std::string path;
  /// Why we cannot tell that the MPI reaches `path` through POSIX calls; empty if we can.
  std::string problem;
};

/// The file that the MPI beneath opens for `name`. ROMIO takes a prefix such as "ufs:" off; OMPIO does not.
ResolvedName resolve_name(const std::string& name);

}  // namespace forerun

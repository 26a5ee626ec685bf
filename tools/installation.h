#pragma once

#include <filesystem>
#include <string>

#include "tools/process.h"

// The installed builds of the library, and which one a job needs. An MPI is named "mpich" or "openmpi".

namespace forerun {

/// What this command was configured with.
struct Configured {
  const char* mpi;
  const char* bindir;
  const char* libdir;
};
extern const Configured kConfigured;

/// The library for an MPI: in this command's prefix, or else in one whose bin is on the PATH. Empty if there is none.
std::filesystem::path library_for(const std::string& mpi);

/// What to tell someone who lacks it.
std::string how_to_install(const std::string& mpi);

/// The MPI of the first word that names a launcher or a program of one. Empty if no word does.
std::string mpi_of(const CommandLine& command);

/// A value of LD_PRELOAD with `library` at its end, behind any profiler, and no other build of it.
std::string with_library(std::string_view preload, const std::string& library);

}  // namespace forerun

#pragma once

#include "common/hints.h"

namespace forerun {

/// Why not to ask the MPI for MPI_THREAD_MULTIPLE on the program's behalf; null to ask. For use before MPI_Init.
const char* why_not_multiple(const Hints& hints);

}  // namespace forerun

#pragma once

#include <mpi.h>

#include "common/layout.h"

namespace forerun {

/// Where the bytes of one element of a datatype lie. Immutable.
struct FlatType {
  LayoutPtr layout;
  Bytes size = 0;
  Bytes extent = 0;
  bool dense = false;  ///< any number of elements make one block
};

/// Flattens a type the first time that it is seen. The result lives until the type is freed.
/// Null for a type that is null or not committed. Thread-safe.
const FlatType* flatten(MPI_Datatype type);

bool is_predefined(MPI_Datatype type);

/// Once, after MPI_Init.
void start_datatypes();

}  // namespace forerun

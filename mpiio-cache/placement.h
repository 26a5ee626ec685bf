#pragma once

#include <hwloc.h>

#include "common/byte_range.h"

namespace forerun {

/// Where the pool and the helper threads go on this host. Does nothing if hwloc cannot tell. Thread-safe.
class Placement {
 public:
  Placement();
  Placement(const Placement&) = delete;
  Placement& operator=(const Placement&) = delete;
  ~Placement();

  /// Lets the calling thread run on every core that the job may use. It would otherwise inherit its rank's binding,
  /// and queue behind the computation while another core is idle.
  void free_this_thread() const;
  /// Interleaves memory over the job's NUMA nodes, since every rank uses every page.
  void spread(void* memory, Bytes size) const;

 private:
  hwloc_topology_t topology_ = nullptr;
};

}  // namespace forerun

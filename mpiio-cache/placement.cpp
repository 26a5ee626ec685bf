#include "mpiio-cache/placement.h"

namespace forerun {

Placement::Placement() {
  if (hwloc_topology_init(&topology_) != 0) {
    topology_ = nullptr;
    return;
  }
  // Only cores and memory matter here. The x86 backend would move this thread to each core in turn.
  hwloc_topology_set_all_types_filter(topology_, HWLOC_TYPE_FILTER_KEEP_NONE);
  hwloc_topology_set_components(topology_, HWLOC_TOPOLOGY_COMPONENTS_FLAG_BLACKLIST, "x86");
  if (hwloc_topology_load(topology_) != 0) {
    hwloc_topology_destroy(topology_);
    topology_ = nullptr;
  }
}

Placement::~Placement() {
  if (topology_ != nullptr) hwloc_topology_destroy(topology_);
}

void Placement::free_this_thread() const {
  if (topology_ != nullptr)
    hwloc_set_cpubind(topology_, hwloc_topology_get_allowed_cpuset(topology_), HWLOC_CPUBIND_THREAD);
}

void Placement::spread(void* memory, Bytes size) const {
  if (topology_ == nullptr) return;
  const hwloc_const_nodeset_t nodes = hwloc_topology_get_allowed_nodeset(topology_);
  if (hwloc_bitmap_weight(nodes) > 1) {
    hwloc_set_area_membind(topology_, memory, size, nodes, HWLOC_MEMBIND_INTERLEAVE, HWLOC_MEMBIND_BYNODESET);
  }
}

}  // namespace forerun

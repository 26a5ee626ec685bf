#include "mpiio-cache/open_file.h"

#include "mpiio-cache/servers/server_file.h"

namespace forerun {

Bytes OpenFile::read_below(Bytes offset, std::span<iovec> memory, bool prefetch) const {
  return servers != nullptr ? servers->read(offset, memory, prefetch) : read_fully(storage, counters, offset, memory);
}

bool OpenFile::may_prefetch(Bytes offset) const {
  if (servers == nullptr || !servers->throttled()) return !bypasses.has(kHostRead, std::max<Bytes>(offset, 0));
  counters.add(Count::prefetches_throttled);
  return false;
}

void OpenFile::drop_stale() const {
  const Nanos time = now();
  ++shared.epoch;
  raise_to(shared.dropped_at, time);
}

}  // namespace forerun

#pragma once

#include "policy/recent_blocks.h"

namespace forerun {

/// Finds the prefetches that displace a block which is then asked for before the prefetched one. It remembers twice as
/// many prefetches as the cache has blocks. Not thread-safe.
class HarmfulPrefetchTracker {
 public:
  explicit HarmfulPrefetchTracker(std::int64_t cache_capacity)
      : discarded_(2 * cache_capacity), unreferenced_(2 * cache_capacity) {}

  void displaced(BlockId discarded, BlockId prefetched, ClientId by) {
    discarded_.note(discarded) = {prefetched, ++prefetches_, by};
    unreferenced_.note(prefetched) = prefetches_;
  }

  void referenced(BlockId block) { unreferenced_.forget(block); }
  /// It came back before anybody had to wait for it.
  void restored(BlockId block) { discarded_.forget(block); }

  /// Returns the client whose prefetch has caused this miss, or kNobody.
  ClientId missed(BlockId block) {
    referenced(block);
    const Prefetch* cause = discarded_.find(block);
    if (cause == nullptr) return kNobody;
    const std::int64_t* number = unreferenced_.find(cause->block);
    const ClientId culprit = number != nullptr && *number == cause->number ? cause->by : kNobody;
    discarded_.forget(block);
    return culprit;
  }

 private:
  struct Prefetch {
    BlockId block;
    std::int64_t number = 0;
    ClientId by = kNobody;
  };

  RecentBlocks<Prefetch> discarded_;
  RecentBlocks<std::int64_t> unreferenced_;
  std::int64_t prefetches_ = 0;
};

}  // namespace forerun

#include "prefetch/pattern_prefetcher.h"

namespace forerun {

void PatternPrefetcher::apply(const Hints& hints) {
  const std::lock_guard lock(mutex_);
  const bool off = hints.has(Hint::prefetch, "off") || hints.has(Hint::access_style, "random");
  mode_ = hints.has(Hint::prefetch, "next") ? Mode::kNext : off ? Mode::kOff : Mode::kAuto;
  const int forward = hints.has(Hint::access_style, "sequential") ? 1 : 0;
  follower_.promise_direction(hints.has(Hint::access_style, "reverse_sequential") ? -1 : forward);
}

void PatternPrefetcher::view_changed() {
  const std::lock_guard lock(mutex_);
  follower_.view_changed();
}

void PatternPrefetcher::after_read(const Mapping& view, ByteRange positions, ReadResult::Outcome outcome) noexcept {
  const Mode mode = mode_.load(std::memory_order_relaxed);
  const bool pays = mode == Mode::kNext || file_.fetcher().prefetching_pays();
  if (mode == Mode::kOff || !pays || positions.empty()) return;
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock.owns_lock() || file_.state().too_large(positions.size())) return;
  try {
    if (mode == Mode::kNext) {
      follower_.fetch_next_page(view, positions);
    } else {
      follower_.follow(view, positions, outcome == ReadResult::kHit);
    }
  } catch (const std::exception&) {
    // Out of memory: the program reads for itself.
  }
}

}  // namespace forerun

#include "policy/segment_counters.h"

namespace forerun {

void SegmentCounters::count(BlockId block) {
  Counter& counter = counters_.note(segment_of(block));
  const std::uint64_t bit = std::uint64_t{1} << (block.index % segment_blocks_);
  counter.last = ++time_;
  ++counter.accesses;
  if ((counter.in_round & bit) != 0) {
    const std::int64_t length = time_ - counter.round_began;
    counter.interval = counter.interval == 0 ? length : (counter.interval + length) / 2;
    counter.in_round = 0;
  }
  if (counter.in_round == 0) counter.round_began = time_;
  counter.in_round |= bit;
}

bool SegmentCounters::admits(BlockId block) {
  if (selection_ != Selection::kRuntime) return true;
  const std::int64_t accesses = counter_of(block).accesses;
  return accesses <= 1 || accesses > threshold_;
}

bool SegmentCounters::spares(BlockId resident, BlockId newcomer) {
  constexpr std::int64_t kPatience = 3;
  Counter* counter = counters_.find(segment_of(resident));
  if (counter == nullptr) return false;
  if (selection_ == Selection::kRuntime) {
    if (counter->accesses <= threshold_) return false;
    --counter->accesses;
    return true;
  }
  const std::int64_t rival = counter_of(newcomer).interval;
  return time_ - counter->last < kPatience * counter->interval && (rival == 0 || 2 * rival >= counter->interval);
}

bool SegmentCounters::deserves_notice(BlockId block) {
  // Under `auto`, the cache must see a segment's second round to know its interval.
  return selection_ == Selection::kRuntime || counter_of(block).interval > 0;
}

}  // namespace forerun

#pragma once

#include "mpiio-cache/cached_file.h"
#include "mpiio-cache/fetch_plan.h"
#include "policy/prefetch_distance.h"

namespace forerun {

/// Turns any predictor's future reads of one file into fetches by the workers, as far as the pool and the record of
/// earlier prefetches allow. It is silent: it changes no result and reports no failure. Destruction drops the fetches
/// that have not started, and waits for the others. Not thread-safe.
class PrefetchScheduler {
 public:
  explicit PrefetchScheduler(CachedFile& file);
  ~PrefetchScheduler() { stopping_ = true; }

  /// An empty plan with room for one of `streams` streams to move ahead; nothing while prefetching has backed off.
  std::optional<FetchPlan> begin_plan(int streams);
  /// Starts the fetches that the cache still needs, on up to `at_once` threads. Waking one costs more than a fetch's
  /// own work, so no more should run than it takes to keep ahead.
  void submit(FetchPlan& plan, std::int64_t at_once = kMaxOffset);

 private:
  [[nodiscard]] PrefetchBudget::Totals totals() const;
  [[nodiscard]] std::int64_t pages_of(ByteRange range) const;

  CachedFile& file_;
  PrefetchBudget budget_;
  std::atomic<std::int64_t> queued_pages_{0};
  std::atomic<bool> stopping_{false};
  Workers::Group fetches_;
};

}  // namespace forerun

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

  /// An empty plan with room for one of `streams` streams to move ahead; nothing while prefetching has backed off.
  std::optional<FetchPlan> begin_plan(int streams);
  /// Starts the fetches that the cache still needs.
  void submit(FetchPlan& plan);

 private:
  [[nodiscard]] PrefetchBudget::Totals totals() const;

  CachedFile& file_;
  PrefetchBudget budget_;
  std::atomic<std::int64_t> queued_pages_{0};
  Workers::Group fetches_;
};

}  // namespace forerun

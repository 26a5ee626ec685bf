#include "prefetch/scheduler.h"

namespace forerun {
namespace {

std::int64_t pages_in(CachedFile& file, Bytes bytes) {
  return std::max<Bytes>(4, bytes / file.state().pages.page_size());
}

}  // namespace

PrefetchScheduler::PrefetchScheduler(CachedFile& file)
    : file_(file),
      budget_(pages_in(file, 2 * kMiB), pages_in(file, 2 * file.fetcher().lookahead()), totals()),
      fetches_(file.state().workers) {}

PrefetchBudget::Totals PrefetchScheduler::totals() const {
  const OpenFile& file = file_.state();
  return {file.shared.prefetched, file.shared.prefetches_used,
          file.counters[Count::read_misses] + file.counters[Count::read_bypasses]};
}

std::optional<FetchPlan> PrefetchScheduler::begin_plan(int streams) {
  const OpenFile& file = file_.state();
  const Fetcher& fetcher = file_.fetcher();
  const Bytes page_size = file.pages.page_size();
  const std::int64_t allowed = std::min(budget_.available(totals()), fetcher.lookahead() / page_size) - queued_pages_;
  if (allowed <= 0 || file.pages.capacity() == 0 || file.uncached()) return std::nullopt;
  return FetchPlan({.gap = gap_worth_reading(fetcher.slow()),
                    .largest = fetcher.largest_fetch(),
                    .room = std::min(allowed * page_size, fetcher.lookahead() / 2 / streams + 1),
                    .page_size = page_size,
                    .file_size = file.shared.size});
}

void PrefetchScheduler::submit(FetchPlan& plan) {
  const Bytes page_size = file_.state().pages.page_size();
  for (const ByteRange range : plan.take()) {
    if (file_.has(range)) continue;
    const std::int64_t pages = range.rounded_out(page_size).size() / page_size;
    queued_pages_ += pages;
    const bool queued = fetches_.submit(Workers::Priority::kPrefetch, [this, range, pages] {
      queued_pages_ -= pages;
      file_.fetcher().fetch(range, Fetcher::Purpose::kPrefetch);
    });
    if (!queued) queued_pages_ -= pages;
  }
}

}  // namespace forerun

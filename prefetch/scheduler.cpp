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

std::int64_t PrefetchScheduler::pages_of(ByteRange range) const {
  const Bytes page_size = file_.state().pages.page_size();
  return range.rounded_out(page_size).size() / page_size;
}

void PrefetchScheduler::submit(FetchPlan& plan, std::int64_t at_once) {
  std::vector<ByteRange> ranges = plan.take();
  std::erase_if(ranges, [this](ByteRange range) { return file_.has(range); });
  const std::int64_t tasks = std::min(at_once, std::ssize(ranges));
  for (std::int64_t task = 0; task < tasks; ++task) {
    std::vector<ByteRange> share;
    std::int64_t pages = 0;
    for (std::int64_t i = task; i < std::ssize(ranges); i += tasks) pages += pages_of(share.emplace_back(ranges[i]));
    queued_pages_ += pages;
    const bool queued = fetches_.submit(Workers::Priority::kPrefetch, [this, share = std::move(share)] {
      for (const ByteRange range : share) {
        queued_pages_ -= pages_of(range);
        if (!stopping_) file_.fetcher().fetch(range, Fetcher::Purpose::kPrefetch);
      }
    });
    if (!queued) queued_pages_ -= pages;
  }
}

}  // namespace forerun

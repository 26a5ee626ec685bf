#include "prefetch/profile_prefetcher.h"

#include <bit>

namespace forerun {
namespace {

/// The ranges announced on trust, at the start and wherever the place is found again.
constexpr std::int64_t kOpeningCredit = 16;
/// A place counts as found once this many reads have fitted it. After so many that were not, the record is given up.
constexpr std::int64_t kConfirming = 4;
constexpr int kMostFalseStarts = 12;
/// A search may go through the whole record, so they get rarer, and end after this many strange reads in a row.
constexpr std::int64_t kMostStrange = 4096;
/// One request through a view with wide gaps is recorded up to this many bytes of pages.
constexpr Bytes kLargestRequest = kGiB;

}  // namespace

ProfilePrefetcher::ProfilePrefetcher(Profile& profile, const std::string& path, KnownReads& known, bool prefetching)
    : profile_(profile),
      ticket_(profile.open(path)),
      known_(known),
      following_(prefetching && !ticket_.last_run.empty()),
      next_(ticket_.last_run),
      passed_(next_),
      credit_(kOpeningCredit) {
  run_ahead();
}

std::vector<ByteRange> ProfilePrefetcher::record(const Mapping& view, ByteRange positions) {
  constexpr Bytes kStep = 64;  // more than any run takes
  FetchPlan plan = known_.plan(kLargestRequest);
  plan.add(view, positions);
  std::vector<ByteRange> ranges = plan.take();
  for (const ByteRange range : ranges) {
    if (recorder_.size() + kStep > reserved_) {
      if (!profile_.reserve(kStep)) break;
      reserved_ += kStep;
    }
    recorder_.add(range);
  }
  return ranges;
}

void ProfilePrefetcher::follow(const std::vector<ByteRange>& ranges, bool foreseen) {
  if (!following_ || ranges.empty()) return;
  if (foreseen) {
    strange_ = 0;
    if (++fitted_ == kConfirming) false_starts_ = 0;
    credit_ += 3 * std::ssize(ranges);
    for (std::size_t i = 0; i < ranges.size() && !passed_.at_end(); ++i) passed_.take();
  } else if (++strange_ > kMostStrange) {
    following_ = false;
  } else if (strange_ > 1 && std::has_single_bit(static_cast<std::uint64_t>(strange_))) {
    // A single read that is new leaves the place as it is.
    find_place(ranges.back());
  }
  following_ ? run_ahead() : known_.clear();
}

void ProfilePrefetcher::find_place(ByteRange range) {
  RecordCursor found = passed_;
  if (!found.skip_past(range)) {
    found = RecordCursor(ticket_.last_run);
    if (!found.skip_past(range)) return;
  }
  if (std::exchange(fitted_, 0) < kConfirming && ++false_starts_ > kMostFalseStarts) following_ = false;
  known_.clear();
  next_ = passed_ = found;
  credit_ = kOpeningCredit;
  strange_ = 0;
}

void ProfilePrefetcher::run_ahead() {
  for (; following_ && credit_ > 0 && known_.has_room() && !next_.at_end(); --credit_) {
    RecordCursor after = next_;
    if (known_.announce(Mapping(), after.take(), true) == 0) return;
    next_ = after;
  }
}

}  // namespace forerun

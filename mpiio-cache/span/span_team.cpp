#include "mpiio-cache/span/span_team.h"

namespace forerun {

void SpanTeam::post(std::int64_t rank, const Tally& tally) {
  Message message(channel_.header(Kind::kPost));
  message.append(std::vector{tally});
  channel_.tell(channel_.members.address_of(static_cast<int>(rank)), std::move(message));
}

Team::Tally SpanTeam::collect(std::int64_t rank) {
  const Address from = channel_.members.address_of(static_cast<int>(rank));
  return channel_.node.messenger.expect_post(channel_.members.span, from).wait().items<Tally>().front();
}

Team::Tally SpanTeam::sweep(std::int64_t offer, bool freeze) {
  const std::int64_t self = rank();
  Tally all = Tally::of(offer);
  std::vector<std::pair<std::int64_t, std::int64_t>> children;  // each with the sum of this subtree's ranks before it
  std::int64_t step = 1;
  for (; (self & step) == 0 && step < channel_.members.ranks; step *= 2) {
    if (self + step >= channel_.members.ranks) continue;
    children.emplace_back(self + step, all.sum);
    all.add(collect(self + step));
  }
  if (self != 0) {
    post(self - step, all);
    all = collect(self - step);
  } else if (freeze) {
    all.pointer = base_ + keeper_.take_pointer();
  }
  for (auto child = children.rbegin(); child != children.rend(); ++child) {
    Tally theirs = all;
    theirs.before = std::min(all.before + child->second, kMaxOffset);
    post(child->first, theirs);
  }
  return all;
}

Team::Tally SpanTeam::freeze_pointer(std::int64_t offer) {
  const Tally all = sweep(offer, true);
  base_ = all.pointer;
  return all;
}

std::int64_t SpanTeam::advance_pointer(std::int64_t amount) {
  Header request = channel_.header(Kind::kPointer);
  request.value = amount;
  return base_ + channel_.call(channel_.first_rank(), request)->value;
}

}  // namespace forerun

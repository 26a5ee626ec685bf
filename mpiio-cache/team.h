#pragma once

#include <algorithm>

#include "common/byte_range.h"

namespace forerun {

/// What the ranks of one collective open do together.
/// Collective members must be called in the same order by all ranks, by one thread at a time.
class Team {
 public:
  /// Of one offer from each rank. Sums leave out negative offers, and stop at kMaxOffset.
  struct Tally {
    std::int64_t least = 0;
    std::int64_t most = 0;
    std::int64_t sum = 0;
    std::int64_t before = 0;   ///< the sum of the lower ranks
    std::int64_t pointer = 0;  ///< from `freeze_pointer` only

    static Tally of(std::int64_t offer) { return {offer, offer, std::clamp<std::int64_t>(offer, 0, kMaxOffset)}; }
    void add(const Tally& other) {
      least = std::min(least, other.least);
      most = std::max(most, other.most);
      sum = std::min(sum + other.sum, kMaxOffset);
    }
  };

  virtual ~Team() = default;

  [[nodiscard]] virtual int rank() const = 0;

  /// Collective.
  virtual Tally tally(std::int64_t offer) = 0;
  void barrier() { tally(0); }
  /// Collective: the largest offer. With error classes, that is success only if all succeeded.
  std::int64_t largest(std::int64_t offer) { return tally(offer).most; }
  /// Collective.
  bool all_same(std::int64_t offer) {
    const Tally all = tally(offer);
    return all.least == all.most;
  }

  // A collective read or write costs no exchange. These keep the order that programs have come to expect of one.
  /// Around each blocking collective write. `wait` asks to wait until every rank has reached it, if that is cheap.
  virtual void enter_write(bool wait) = 0;
  virtual void leave_write() = 0;
  /// Collective: returns once every rank has finished the collective writes that this one has.
  virtual void await_writes() = 0;

  /// The shared file pointer, in etypes. Adds `amount` and returns the old value. Thread-safe.
  virtual std::int64_t advance_pointer(std::int64_t amount) = 0;
  /// Collective: a `tally` that also orders all earlier uses of the pointer before all later ones, and gives its value.
  /// If it is to change, each rank must then `set_pointer` to one and the same value.
  virtual Tally freeze_pointer(std::int64_t offer) = 0;
  virtual void set_pointer(std::int64_t position) = 0;
};

}  // namespace forerun

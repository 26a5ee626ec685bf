#pragma once

#include "mpiio-cache/span/keeper.h"
#include "mpiio-cache/team.h"

namespace forerun {

/// A team on several hosts. A tally goes up a binomial tree and down again, which needs no communicator of its own.
class SpanTeam final : public Team {
 public:
  SpanTeam(Channel& channel, Keeper& keeper) : channel_(channel), keeper_(keeper) {}

  [[nodiscard]] int rank() const override { return channel_.members.rank; }
  Tally tally(std::int64_t offer) override { return sweep(offer, false); }

  void enter_write(bool /*wait*/) override {}
  void leave_write() override { wrote_ = true; }
  void await_writes() override {
    if (std::exchange(wrote_, false)) barrier();
  }

  std::int64_t advance_pointer(std::int64_t amount) override;
  Tally freeze_pointer(std::int64_t offer) override;
  void set_pointer(std::int64_t position) override { base_ = position; }

 private:
  Tally sweep(std::int64_t offer, bool freeze);
  void post(std::int64_t rank, const Tally& tally);
  Tally collect(std::int64_t rank);

  Channel& channel_;
  Keeper& keeper_;
  bool wrote_ = false;
  std::int64_t base_ = 0;  ///< the keeper has what was added to the pointer since
};

}  // namespace forerun

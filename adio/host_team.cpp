#include "adio/host_team.h"

#include <sched.h>

#include <algorithm>
#include <new>

#include "common/futex.h"

namespace forerun {

std::int64_t Seats::take(int ranks) {
  const std::lock_guard lock(mutex_);
  const std::int64_t first = std::int64_t{self_} * kPerProcess;
  for (std::int64_t number = first; number < first + kPerProcess; ++number) {
    if (at(number).users != 0) continue;
    new (&at(number)) Seat{};
    at(number).users = ranks;
    return number;
  }
  return -1;
}

HostTeam::~HostTeam() {
  for (Seat* seat : seats_) --seat->users;
}

template <class Condition>
void HostTeam::await_all(Condition&& reached) {
  constexpr int kSpins = 64;
  Nanos start = 0;
  int spins = 0;
  for (const Seat* seat : seats_) {
    while (!reached(*seat)) {
      cpu_relax();
      if (++spins < kSpins) continue;
      // The rank that we wait for may itself be waiting for a message that this one has started.
      int found = 0;
      PMPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, progress_, &found, MPI_STATUS_IGNORE);
      if (start == 0) start = now();
      if (now() - start < kMillisecond) {
        sched_yield();
      } else {
        nap(20 * kMicrosecond);
      }
    }
  }
}

Team::Tally HostTeam::tally(std::int64_t offer) {
  const std::int64_t round = ++exchanges_;
  seats_[rank_]->offers[round % 2] = offer;
  seats_[rank_]->exchanges = round;
  await_all([&](const Seat& seat) { return seat.exchanges >= round; });
  Tally all{offer, offer};
  for (const Seat* seat : seats_) {
    if (seat == seats_[rank_]) all.before = all.sum;
    all.add(Tally::of(seat->offers[round % 2]));
  }
  return all;
}

void HostTeam::enter_write(bool wait) {
  publish_write_step();
  if (wait) await_all([&](const Seat& seat) { return seat.write_steps >= write_steps_; });
}

void HostTeam::await_writes() {
  if (steps_awaited_ == write_steps_) return;
  await_all([&](const Seat& seat) { return seat.write_steps >= write_steps_; });
  steps_awaited_ = write_steps_;
}

Team::Tally HostTeam::freeze_pointer(std::int64_t offer) {
  if (rank_ == 0) counter(era_ + 1) = 0;
  Tally all = tally(offer);
  base_ += counter(era_++);
  all.pointer = base_;
  return all;
}

}  // namespace forerun

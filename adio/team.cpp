#include "adio/team.h"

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

Team::~Team() {
  for (Seat* seat : seats_) --seat->users;
}

template <class Condition>
void Team::await_all(Condition&& reached) {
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

std::vector<std::int64_t> Team::exchange(std::int64_t offer) {
  std::vector<std::int64_t> offers;
  offers.reserve(seats_.size());
  const std::int64_t round = ++exchanges_;
  seats_[rank_]->offers[round % 2] = offer;
  seats_[rank_]->exchanges = round;
  await_all([&](const Seat& seat) { return seat.exchanges >= round; });
  for (const Seat* seat : seats_) offers.push_back(seat->offers[round % 2]);
  return offers;
}

std::int64_t Team::largest(std::int64_t offer) {
  const std::vector<std::int64_t> offers = exchange(offer);
  return *std::max_element(offers.begin(), offers.end());
}

bool Team::all_same(std::int64_t offer) {
  const std::vector<std::int64_t> offers = exchange(offer);
  return std::all_of(offers.begin(), offers.end(), [&](std::int64_t other) { return other == offer; });
}

void Team::enter_write(bool wait) {
  publish_write_step();
  if (wait) await_all([&](const Seat& seat) { return seat.write_steps >= write_steps_; });
}

void Team::await_writes() {
  if (steps_awaited_ == write_steps_) return;
  await_all([&](const Seat& seat) { return seat.write_steps >= write_steps_; });
  steps_awaited_ = write_steps_;
}

std::vector<std::int64_t> Team::freeze_pointer(std::int64_t offer, std::int64_t& frozen) {
  if (rank_ == 0) counter(era_ + 1) = 0;
  std::vector<std::int64_t> offers = exchange(offer);
  frozen = pointer();
  base_ = frozen;
  ++era_;
  return offers;
}

}  // namespace forerun

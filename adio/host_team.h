#pragma once

#include <mpi.h>

#include <array>
#include <atomic>
#include <mutex>
#include <vector>

#include "mpiio-cache/shared_memory.h"
#include "mpiio-cache/team.h"

namespace forerun {

/// One rank's place in one collective open, in shared memory. Only `users` and `pointers` are written by others.
struct alignas(64) Seat {
  std::atomic<std::int32_t> users;                                ///< the ranks that may still look at it
  std::atomic<std::int64_t> exchanges;                            ///< begun
  std::array<std::atomic<std::int64_t>, 2> offers;                ///< for the latest two
  std::atomic<std::int64_t> write_steps;                          ///< two for each collective write: in, and out
  alignas(64) std::array<std::atomic<std::int64_t>, 3> pointers;  ///< in the first rank's seat
};

/// The seats of all processes of a host. Thread-safe.
class Seats {
 public:
  /// The most files that one rank may have in the cache.
  static constexpr int kPerProcess = 16384;

  static Bytes memory_size(int processes) { return Bytes{sizeof(Seat)} * kPerProcess * processes; }

  Seats(SharedMemory memory, int self) : memory_(std::move(memory)), self_(self) {}

  /// Takes one of this process's seats for an open by `ranks` ranks. Returns its number on the host, or -1.
  std::int64_t take(int ranks);
  [[nodiscard]] Seat& at(std::int64_t number) const { return memory_.at<Seat>()[number]; }

 private:
  SharedMemory memory_;
  int self_;
  std::mutex mutex_;
};

/// A team whose ranks share a host, which takes no messages and no communicator. A rank that waits keeps the MPI's
/// other traffic moving, and then sleeps.
class HostTeam final : public Team {
 public:
  /// `seats` are by rank. `progress` is a private communicator.
  HostTeam(std::vector<Seat*> seats, int rank, MPI_Comm progress)
      : seats_(std::move(seats)), rank_(rank), progress_(progress) {}
  HostTeam(const HostTeam&) = delete;
  HostTeam& operator=(const HostTeam&) = delete;
  ~HostTeam() override;

  [[nodiscard]] int rank() const override { return rank_; }
  Tally tally(std::int64_t offer) override;

  void enter_write(bool wait) override;
  void leave_write() override { publish_write_step(); }
  void await_writes() override;

  std::int64_t advance_pointer(std::int64_t amount) override { return base_ + counter(era_).fetch_add(amount); }
  Tally freeze_pointer(std::int64_t offer) override;
  void set_pointer(std::int64_t position) override { base_ = position; }

 private:
  template <class Condition>
  void await_all(Condition&& reached);
  void publish_write_step() { seats_[rank_]->write_steps.store(++write_steps_, std::memory_order_release); }
  [[nodiscard]] std::atomic<std::int64_t>& counter(std::int64_t era) const { return seats_[0]->pointers[era % 3]; }

  std::vector<Seat*> seats_;
  int rank_;
  MPI_Comm progress_;
  std::int64_t exchanges_ = 0;
  std::int64_t write_steps_ = 0;
  std::int64_t steps_awaited_ = 0;
  // The pointer is `base_` plus the counter of this era. A fast rank may add to the next era's counter while a slow one
  // still reads the last one's, so setting the pointer takes one exchange and three counters.
  std::int64_t era_ = 0;
  std::int64_t base_ = 0;
};

}  // namespace forerun

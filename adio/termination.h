#pragma once

#include <atomic>

#include "mpiio-cache/cached_file.h"

namespace forerun {

/// Gets the job's dirty data out before it ends abruptly: by an abort, an exit or SIGTERM. One for the life of the
/// process. Thread-safe.
class Termination final : Flusher::Charge {
 public:
  /// Covers a call that may hold locks which a flush needs. SIGTERM in that thread starts the flush, and takes effect
  /// when the call ends, or at the deadline.
  class Deferral {
   public:
    Deferral() {
      thread_state.depth = thread_state.depth + 1;
      std::atomic_signal_fence(std::memory_order_seq_cst);
    }
    Deferral(const Deferral&) = delete;
    Deferral& operator=(const Deferral&) = delete;
    ~Deferral() {
      std::atomic_signal_fence(std::memory_order_seq_cst);
      thread_state.depth = thread_state.depth - 1;
      if (thread_state.deferred != 0 && thread_state.depth == 0) resume();
    }
  };

  /// With `other_hosts`, a flush is not over until theirs are.
  Termination(Cache& cache, bool other_hosts) : cache_(cache), other_hosts_(other_hosts) {}

  /// For an abort or exit. Returns false, after a warning, if storage or another host took too long.
  bool flush();
  /// Puts a flush in front of whatever SIGTERM does now, and keeps it there. Call it before there is dirty data.
  void guard_signal();

 private:
  struct ThreadState {
    volatile int depth;
    volatile int deferred;
  };
  [[gnu::tls_model("initial-exec")]] static inline thread_local ThreadState thread_state{};
  friend struct SignalGuard;

  static void resume();
  bool await_flush(Nanos deadline);
  Nanos tend() override;
  void stop() override {}

  Cache& cache_;
  bool other_hosts_;
  std::once_flag watching_;
  Nanos next_look_ = 0;
};

}  // namespace forerun

#pragma once

#include <mutex>
#include <vector>

#include "mpiio-cache/write_behind.h"

namespace forerun {

/// The thread that keeps time for a process's writable files. It sleeps until work is due or its doorbell rings, and
/// leaves the writing to the workers. Thread-safe.
class Flusher {
 public:
  Flusher(Pool& pool, Workers& workers) : doorbell_(pool.doorbell()), setup_(workers.setup()) {}
  ~Flusher() { stop(); }

  /// Throws if the thread cannot start.
  void watch(WriteBehind& file);
  void forget(WriteBehind& file);
  /// For good. Files that are still open must write through from then on.
  void stop();

 private:
  void run();

  ProcessEvent& doorbell_;
  ThreadSetup setup_;
  std::mutex mutex_;
  std::vector<WriteBehind*> files_;
  bool stopping_ = false;
  boost::thread thread_;
};

}  // namespace forerun

#pragma once

#include <mpi.h>

#include <memory>
#include <mutex>

#include "common/futex.h"
#include "prefetch/known_reads.h"

namespace forerun {

class CachedHandle;

/// How many calls of one kind the program has finished on a file, counted while a prefetch thread watches. Thread-safe.
class Progress {
 public:
  void advance() {
    ProcessEvent* bell = bell_.load(std::memory_order_relaxed);
    if (bell != nullptr && ++done_ == awaited_) bell->notify();
  }

  /// Counts from 0, or with null not at all.
  void watch(ProcessEvent* bell) {
    done_ = 0;
    bell_ = bell;
  }
  [[nodiscard]] CallId done() const { return done_; }
  /// If it has not, the bell will ring when it has.
  bool has_reached(CallId call) {
    awaited_ = call;
    return done_ >= call;
  }

 private:
  std::atomic<ProcessEvent*> bell_{nullptr};
  std::atomic<CallId> done_{0};
  std::atomic<CallId> awaited_{0};
};

/// A prefetch thread's way to a cached file, which the program may close at any moment. Thread-safe.
class FileLink {
 public:
  /// Covers a sync or a change of size, which no read of the thread's may overlap.
  class SyncPoint {
   public:
    explicit SyncPoint(FileLink& link) : link_(link), no_thread_(link.hold()) {}
    ~SyncPoint() { link_.sync_points.advance(); }

   private:
    FileLink& link_;
    std::unique_lock<std::mutex> no_thread_;
  };

  explicit FileLink(CachedHandle& handle) : handle_(&handle) {}

  /// Calls `use(CachedHandle&)` unless the file has been closed. That may wait for storage, but not for the program.
  template <class Use>
  bool with_handle(Use&& use) {
    if (cut_) return false;
    const std::lock_guard lock(mutex_);
    if (handle_ != nullptr) use(*handle_);
    return handle_ != nullptr;
  }
  /// Keeps the thread out.
  [[nodiscard]] std::unique_lock<std::mutex> hold() { return std::unique_lock(mutex_); }

  void cut() {
    cut_ = true;
    const std::lock_guard lock(mutex_);
    handle_ = nullptr;
    if (ProcessEvent* bell = bell_) bell->notify();
  }
  [[nodiscard]] bool is_cut() const { return cut_; }

  void watch(ProcessEvent* bell) {
    bell_ = bell;
    writes.watch(bell);
    sync_points.watch(bell);
  }

  Progress writes;
  Progress sync_points;

 private:
  std::mutex mutex_;
  CachedHandle* handle_;
  std::atomic<bool> cut_{false};
  std::atomic<ProcessEvent*> bell_{nullptr};
};

/// What came of an MPI_File_open.
struct OpenedFile {
  MPI_File handle = MPI_FILE_NULL;
  int amode = 0;
  MPI_Comm comm = MPI_COMM_NULL;   ///< only to compare: it may have been freed
  std::shared_ptr<FileLink> link;  ///< null if the file is not cached
};

}  // namespace forerun

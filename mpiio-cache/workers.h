#pragma once

#include <boost/thread/thread_only.hpp>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <vector>

namespace forerun {

/// Runs first in every helper thread, to place it.
using ThreadSetup = std::function<void()>;

/// Starts a helper thread that takes none of the program's signals. Throws if the system refuses.
boost::thread start_helper(const char* name, const ThreadSetup& setup, std::function<void()> body);

/// Whether `start_helper` started the calling thread.
bool is_helper_thread();

/// The threads that wait for storage on a process's behalf. They start when needed and sleep when idle. Thread-safe.
class Workers {
 public:
  static constexpr int kMaxThreads = 20;
  /// Prefetches leave some threads for work that the program waits for.
  static constexpr int kMaxPrefetching = 16;

  enum class Priority { kDemand, kPrefetch };

  /// Tasks with one owner. Destruction cancels them.
  class Group {
   public:
    explicit Group(Workers& workers) : workers_(workers) {}
    Group(const Group&) = delete;
    Group& operator=(const Group&) = delete;
    ~Group() { cancel(); }

    /// Returns false, and drops the task, if there is no thread to run it. What a task throws is ignored.
    bool submit(Priority priority, std::function<void()> task);
    /// Drops the tasks that have not started, and waits for the others.
    void cancel();
    void wait();

   private:
    friend class Workers;
    Workers& workers_;
    int unfinished_ = 0;
    std::condition_variable finished_;
  };

  explicit Workers(ThreadSetup setup = {}) : setup_(std::move(setup)) {}
  ~Workers() { stop(); }

  /// Finishes the queued tasks and ends the threads for good.
  void stop();
  [[nodiscard]] const ThreadSetup& setup() const { return setup_; }

 private:
  struct Task {
    Group* group;
    std::function<void()> run;
  };

  void serve();
  /// Adds a thread if a task could run and all are busy. So each new thread starts the next: a burst of tasks holds up
  /// its caller for only one start, and gets no more threads than it keeps busy.
  void grow();
  [[nodiscard]] int runnable() const;

  ThreadSetup setup_;
  std::mutex mutex_;
  std::condition_variable work_;
  std::deque<Task> demands_;
  std::deque<Task> prefetches_;
  std::vector<boost::thread> threads_;
  int busy_ = 0;
  int prefetching_ = 0;
  bool stopping_ = false;
};

}  // namespace forerun

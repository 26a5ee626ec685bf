#include "mpiio-cache/workers.h"

#include <pthread.h>

#include <csignal>

namespace forerun {
namespace {

/// A new thread inherits its creator's signal mask.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before_);
  }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

thread_local bool helper_thread = false;

}  // namespace

bool is_helper_thread() { return helper_thread; }

boost::thread start_helper(const char* name, const ThreadSetup& setup, std::function<void()> body) {
  const SignalsBlocked blocked;
  return boost::thread([name, setup, body = std::move(body)] {
    helper_thread = true;
    pthread_setname_np(pthread_self(), name);
    if (setup) setup();
    body();
  });
}

int Workers::runnable() const {
  return static_cast<int>(demands_.size()) +
         std::min(static_cast<int>(prefetches_.size()), kMaxPrefetching - prefetching_);
}

void Workers::grow() {
  const auto threads = static_cast<int>(threads_.size());
  if (stopping_ || busy_ < threads || threads == kMaxThreads || runnable() == 0) return;
  try {
    threads_.reserve(kMaxThreads);
    threads_.push_back(start_helper("forerun-io", setup_, [this] { serve(); }));
  } catch (const std::exception&) {
    // The threads that there are will get to it.
  }
}

bool Workers::Group::submit(Priority priority, std::function<void()> task) {
  Workers& w = workers_;
  std::unique_lock lock(w.mutex_);
  if (w.stopping_) return false;
  std::deque<Task>& queue = priority == Priority::kDemand ? w.demands_ : w.prefetches_;
  queue.push_back({this, std::move(task)});
  w.grow();
  if (w.threads_.empty()) {
    queue.pop_back();
    return false;
  }
  ++unfinished_;
  const bool can_start = priority == Priority::kDemand || w.prefetching_ < kMaxPrefetching;
  lock.unlock();
  if (can_start) w.work_.notify_one();
  return true;
}

void Workers::Group::cancel() {
  {
    const std::lock_guard lock(workers_.mutex_);
    if (unfinished_ == 0) return;
    const auto is_mine = [this](const Task& task) { return task.group == this; };
    unfinished_ -=
        static_cast<int>(std::erase_if(workers_.demands_, is_mine) + std::erase_if(workers_.prefetches_, is_mine));
    finished_.notify_all();
  }
  wait();
}

void Workers::Group::wait() {
  std::unique_lock lock(workers_.mutex_);
  finished_.wait(lock, [this] { return unfinished_ == 0; });
}

void Workers::serve() {
  std::unique_lock lock(mutex_);
  for (;;) {
    work_.wait(lock, [this] { return stopping_ || runnable() > 0; });
    if (runnable() == 0) return;
    const int prefetch = demands_.empty() ? 1 : 0;
    std::deque<Task>& queue = prefetch != 0 ? prefetches_ : demands_;
    Task task = std::move(queue.front());
    queue.pop_front();
    ++busy_;
    prefetching_ += prefetch;
    grow();
    lock.unlock();
    try {
      std::exchange(task.run, nullptr)();
    } catch (const std::exception&) {
      // Tasks that can lose anything report it themselves.
    }
    lock.lock();
    --busy_;
    prefetching_ -= prefetch;
    if (--task.group->unfinished_ == 0) task.group->finished_.notify_all();
  }
}

void Workers::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  work_.notify_all();
  for (boost::thread& thread : threads_) thread.join();
  threads_.clear();
}

}  // namespace forerun

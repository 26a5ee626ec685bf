#include "adio/termination.h"

#include <csignal>
#include <utility>

#include "common/log.h"

namespace forerun {
namespace {

/// How long an abort or exit waits with no page being written, and how long in all.
constexpr Nanos kStalledDeadline = 10 * kSecond;
constexpr Nanos kFlushDeadline = 60 * kSecond;
/// Open MPI's launcher follows SIGTERM with SIGKILL after a second.
constexpr Nanos kSignalDeadline = 900 * kMillisecond;
/// How soon a handler that the program sets is noticed while there is dirty data.
constexpr Nanos kLookInterval = 50 * kMillisecond;

}  // namespace

/// The handlers of SIGTERM. A program may save ours when it sets its own, and later call it or put it back. So each
/// action that we stand in front of gets a handler of its own, which always leads to that action.
struct SignalGuard {
  using Handler = void (*)(int, siginfo_t*, void*);
  static constexpr std::size_t kMostActions = 16;

  static inline std::mutex mutex;
  static inline Termination* termination = nullptr;
  static inline pid_t process = 0;
  static inline std::array<struct sigaction, kMostActions> actions{};
  static inline std::size_t actions_used = 0;
  static inline std::atomic<Nanos> deadline{0};  ///< of the signal that is being handled
  // A deferred signal comes again from its thread or from the timer, whichever is first.
  static inline timer_t timer{};
  static inline bool has_timer = false;
  static inline std::atomic<bool> pending{false};
  static inline siginfo_t pending_info{};

  template <std::size_t... kSlot>
  static constexpr std::array<Handler, kMostActions> make_handlers(std::index_sequence<kSlot...> /*slots*/) {
    return {[](int /*signal*/, siginfo_t* info, void* context) { handle(kSlot, info, context); }...};
  }
  static Handler handler(std::size_t slot) { return make_handlers(std::make_index_sequence<kMostActions>())[slot]; }

  static void set_timer(Nanos time) {
    const itimerspec setting{{}, to_timespec(time)};
    timer_settime(timer, TIMER_ABSTIME, &setting, nullptr);
  }

  /// Returns false if the signal is not to act now.
  static bool flush(siginfo_t*& info) {
    const bool by_timer = info != nullptr && info->si_code == SI_TIMER && info->si_value.sival_ptr == &timer;
    const bool resumed = Termination::thread_state.deferred == 2;
    if (resumed) Termination::thread_state.deferred = 0;  // the program's handler may never return
    if (by_timer || resumed) {
      if (!pending.exchange(false)) return false;
      set_timer(0);
      info = &pending_info;
    } else {
      if (info != nullptr && pending) return false;  // as two signals in quick succession may act as one
      deadline = now() + kSignalDeadline;
      termination->cache_.pool.begin_drain();
      if (info != nullptr && Termination::thread_state.depth > 0 && has_timer) {
        pending_info = *info;
        pending = true;
        Termination::thread_state.deferred = 1;
        set_timer(deadline);
        return false;
      }
    }
    termination->await_flush(deadline);
    return true;
  }

  static void handle(std::size_t slot, siginfo_t* info, void* context) {
    const int saved_errno = errno;
    struct sigaction current {};
    sigaction(SIGTERM, nullptr, &current);
    // If not, the program's handler is calling the one that it replaced, perhaps with the first argument only.
    const bool in_front = current.sa_sigaction == handler(slot);
    siginfo_t* trusted = in_front ? info : nullptr;
    const bool act = getpid() != process || flush(trusted);
    errno = saved_errno;
    if (!act) return;

    const struct sigaction& action = actions[slot];
    const bool by_default = action.sa_handler == SIG_DFL;
    if (in_front && (by_default || (action.sa_flags & SA_RESETHAND) != 0)) std::signal(SIGTERM, SIG_DFL);
    if (by_default) {
      if (in_front) std::raise(SIGTERM);
    } else if ((action.sa_flags & SA_SIGINFO) != 0) {
      action.sa_sigaction(SIGTERM, in_front ? trusted : info, context);
    } else {
      action.sa_handler(SIGTERM);
    }
  }

  static void stand_in_front() {
    const std::lock_guard lock(mutex);
    struct sigaction theirs {};
    sigaction(SIGTERM, nullptr, &theirs);
    std::size_t slot = actions_used;
    for (std::size_t used = 0; used < actions_used; ++used) {
      if (theirs.sa_sigaction == handler(used)) return;
      if (actions[used].sa_handler == theirs.sa_handler && actions[used].sa_flags == theirs.sa_flags) slot = used;
    }
    if (theirs.sa_handler == SIG_IGN || slot == kMostActions) return;
    if (slot == actions_used) actions[actions_used++] = theirs;
    struct sigaction ours = theirs;
    ours.sa_sigaction = handler(slot);
    ours.sa_flags = static_cast<int>((theirs.sa_flags & ~SA_RESETHAND) | SA_SIGINFO);
    struct sigaction replaced {};
    sigaction(SIGTERM, &ours, &replaced);
    // The program has just changed it again, and has the last word.
    if (replaced.sa_handler != theirs.sa_handler) sigaction(SIGTERM, &replaced, nullptr);
  }
};

void Termination::resume() {
  thread_state.deferred = 2;
  if (SignalGuard::pending) std::raise(SIGTERM);
  thread_state.deferred = 0;
}

void Termination::guard_signal() {
  std::call_once(watching_, [this] {
    SignalGuard::termination = this;
    SignalGuard::process = getpid();
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGTERM;
    event.sigev_value.sival_ptr = &SignalGuard::timer;
    SignalGuard::has_timer = timer_create(CLOCK_MONOTONIC, &event, &SignalGuard::timer) == 0;
    cache_.flusher.watch(*this);
    cache_.pool.doorbell().notify();  // another rank may have dirtied the pool already, and it rings only for the first
  });
  SignalGuard::stand_in_front();
}

Nanos Termination::tend() {
  const PoolState& pool = cache_.pool.state();
  if (pool.draining || cache_.pool.drained()) return kNever;
  if (const Nanos time = now(); time >= next_look_) {
    next_look_ = time + kLookInterval;
    SignalGuard::stand_in_front();
  }
  return next_look_;
}

bool Termination::await_flush(Nanos deadline) {
  PoolState& pool = cache_.pool.state();
  return pool.cleaned.wait_until([&] { return cache_.pool.drained() && (!other_hosts_ || pool.others_drained); },
                                 deadline);
}

bool Termination::flush() {
  PoolState& pool = cache_.pool.state();
  cache_.pool.begin_drain();
  const Nanos deadline = now() + kFlushDeadline;
  for (std::uint32_t progress = pool.cleaned.ticket(); !await_flush(now() + kStalledDeadline);) {
    const std::uint32_t before = std::exchange(progress, pool.cleaned.ticket());
    const bool drained = cache_.pool.drained();
    if ((drained ? pool.others_asked.load() : progress != before) && now() < deadline) continue;
    warn(drained ? "the job is ending, and not all hosts have written their data in time"
                 : "the job is ending, and storage has not taken " + std::to_string(pool.dirty_pages) +
                       " pages of data in time");
    return false;
  }
  return true;
}

}  // namespace forerun

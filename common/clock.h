#pragma once

#include <cstdint>
#include <ctime>
#include <limits>

namespace forerun {

/// A duration, or a time on the monotonic clock, which all processes of a host share.
using Nanos = std::int64_t;

inline constexpr Nanos kMicrosecond = 1000;
inline constexpr Nanos kMillisecond = 1000 * kMicrosecond;
inline constexpr Nanos kSecond = 1000 * kMillisecond;
inline constexpr Nanos kNever = std::numeric_limits<Nanos>::max();

inline Nanos now() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * kSecond + time.tv_nsec;
}

inline timespec to_timespec(Nanos time) { return {time / kSecond, time % kSecond}; }

/// A signal may cut the sleep short.
inline void nap(Nanos duration) {
  const timespec time = to_timespec(duration);
  nanosleep(&time, nullptr);
}

}  // namespace forerun

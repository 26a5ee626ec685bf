#pragma once

#include <algorithm>
#include <cstdint>

namespace forerun {

/// A count of bytes, or a position among them.
using Bytes = std::int64_t;

inline constexpr Bytes kKiB = 1024;
inline constexpr Bytes kMiB = 1024 * kKiB;
inline constexpr Bytes kGiB = 1024 * kMiB;
/// No request reaches past this offset, so the sum of two offsets cannot overflow.
inline constexpr Bytes kMaxOffset = (Bytes{1} << 62) - 1;

constexpr Bytes round_down(Bytes value, Bytes unit) { return value / unit * unit; }
constexpr Bytes round_up(Bytes value, Bytes unit) { return round_down(value + unit - 1, unit); }

/// The bytes from `begin` up to, and not including, `end`.
struct ByteRange {
  Bytes begin = 0;
  Bytes end = 0;

  [[nodiscard]] constexpr Bytes size() const { return end - begin; }
  [[nodiscard]] constexpr bool empty() const { return end <= begin; }
  [[nodiscard]] constexpr bool contains(ByteRange other) const { return begin <= other.begin && other.end <= end; }
  [[nodiscard]] constexpr bool overlaps(ByteRange other) const { return !clipped_to(other).empty(); }
  /// Whether the two overlap or are neighbours.
  [[nodiscard]] constexpr bool touches(ByteRange other) const { return begin <= other.end && other.begin <= end; }
  [[nodiscard]] constexpr ByteRange clipped_to(ByteRange other) const {
    return {std::max(begin, other.begin), std::min(end, other.end)};
  }
  /// The smallest range that holds both.
  [[nodiscard]] constexpr ByteRange hull(ByteRange other) const {
    if (empty()) return other;
    if (other.empty()) return *this;
    return {std::min(begin, other.begin), std::max(end, other.end)};
  }
  [[nodiscard]] constexpr ByteRange shifted(Bytes by) const { return {begin + by, end + by}; }
  [[nodiscard]] constexpr ByteRange rounded_out(Bytes unit) const {
    return {round_down(begin, unit), round_up(end, unit)};
  }
  bool operator==(const ByteRange&) const = default;
};

inline constexpr ByteRange kWholeFile{0, kMaxOffset};

}  // namespace forerun

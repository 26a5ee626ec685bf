#pragma once

#include <deque>
#include <map>

#include "sim/disks.h"

namespace forerun::sim {

/// A model of the library's write-behind for one file on one host: full pages leave together once there is 1M of them,
/// and the rest when they must, with a call for each piece.
class WriteModel {
 public:
  /// `room` is how much may be dirty.
  WriteModel(Disks& disks, std::uint64_t file, Bytes page_size, Bytes room)
      : disks_(disks), file_(file), page_size_(page_size), room_(room) {}

  /// Returns when the writer may go on.
  Nanos write(ByteRange range, Nanos time) {
    // Joins it with the pieces that it touches.
    auto piece = pieces_.upper_bound(range.begin);
    if (piece != pieces_.begin() && std::prev(piece)->second >= range.begin) --piece;
    for (; piece != pieces_.end() && piece->first <= range.end; piece = pieces_.erase(piece)) {
      dirty_ -= piece->second - piece->first;
      range = range.hull({piece->first, piece->second});
    }
    if (const Bytes full_end = round_down(range.end, page_size_); full_end - range.begin >= kMiB) {
      send({range.begin, full_end}, time);
      range.begin = full_end;
    }
    if (!range.empty()) pieces_[range.begin] = range.end;
    dirty_ += range.size();
    if (dirty_ > room_ || pieces_.size() > kMostPieces) flush(time);
    for (; !under_way_.empty() && (under_way_.front().first <= time || sending_ > room_); under_way_.pop_front()) {
      time = std::max(time, under_way_.front().first);
      sending_ -= under_way_.front().second;
    }
    return time;
  }

  /// Returns when storage has everything.
  Nanos flush(Nanos time) {
    for (const auto& [begin, end] : std::exchange(pieces_, {})) send({begin, end}, time);
    dirty_ = 0;
    return std::max(time, done_at_);
  }

 private:
  static constexpr std::size_t kMostPieces = 1 << 18;

  void send(ByteRange range, Nanos time) {
    done_at_ = std::max(done_at_, disks_.write(time, file_, range));
    under_way_.emplace_back(done_at_, range.size());
    sending_ += range.size();
  }

  Disks& disks_;
  std::uint64_t file_;
  Bytes page_size_;
  Bytes room_;
  std::map<Bytes, Bytes> pieces_;  ///< each begin, with its end
  Bytes dirty_ = 0;
  std::deque<std::pair<Nanos, Bytes>> under_way_;
  Bytes sending_ = 0;
  Nanos done_at_ = 0;
};

}  // namespace forerun::sim

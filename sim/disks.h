#pragma once

#include "common/wire/message.h"
#include "sim/scenario.h"

namespace forerun::sim {

/// The storage beneath all caches. Files are striped over its disks, and each serves its queue in order: a request
/// waits for a channel, then for its turn to be transferred, and then for the latency.
class Disks {
 public:
  Disks(std::int64_t count, const DiskSettings& settings)
      : settings_(settings), transfer_(settings.rate), disks_(count, Disk{std::vector<Nanos>(settings.channels)}) {}

  /// These two return when it is done.
  Nanos read(Nanos time, std::uint64_t file, ByteRange range) {
    ++reads;
    read_bytes += range.size();
    return serve(time, file, range);
  }
  Nanos write(Nanos time, std::uint64_t file, ByteRange range) {
    ++writes;
    return serve(time, file, range);
  }

  std::int64_t reads = 0;
  Bytes read_bytes = 0;
  std::int64_t writes = 0;

 private:
  struct Disk {
    std::vector<Nanos> channels_free_at;  ///< taken in turn
    std::size_t next_channel = 0;
    Nanos link_free_at = 0;
    std::uint64_t file = 0;
    Bytes head = -1;
  };

  Nanos serve(Nanos time, std::uint64_t file, ByteRange range) {
    if (disks_.size() == 1) return serve_on(disks_[0], time, file, range);
    Nanos done = time;
    while (!range.empty()) {
      const ByteRange part = range.clipped_to({0, round_up(range.begin + 1, wire::kLargestRead)});
      done = std::max(done, serve_on(disks_[wire::server_for(file, part.begin, disks_.size())], time, file, part));
      range.begin = part.end;
    }
    return done;
  }

  Nanos serve_on(Disk& disk, Nanos time, std::uint64_t file, ByteRange range) const {
    Nanos& channel = disk.channels_free_at[disk.next_channel];
    if (++disk.next_channel == disk.channels_free_at.size()) disk.next_channel = 0;
    const bool sequential = std::exchange(disk.file, file) == file && disk.head == range.begin;
    disk.head = range.end;
    disk.link_free_at = std::max({time, channel, disk.link_free_at}) + transfer_(range.size());
    return channel = disk.link_free_at + (sequential ? settings_.sequential_latency : settings_.latency);
  }

  DiskSettings settings_;
  Rate transfer_;
  std::vector<Disk> disks_;
};

}  // namespace forerun::sim

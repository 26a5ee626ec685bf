#pragma once

#include <array>

#include "prefetch/scheduler.h"
#include "prefetch/stream_detector.h"

namespace forerun {

/// Prefetches for one open file by the pattern of its reads. Destroy it before closing the file. Thread-safe.
class PatternPrefetcher {
 public:
  PatternPrefetcher(CachedFile& file, const Hints& hints) : file_(file), scheduler_(file) { apply(hints); }

  void apply(const Hints& hints);
  /// The positions of later reads belong to another view.
  void view_changed();
  /// Never throws, and never waits for storage or for another thread.
  void after_read(const Mapping& view, ByteRange positions, ReadResult::Outcome outcome) noexcept;

 private:
  enum class Mode { kOff, kNext, kAuto };

  /// How far prefetching has got in one stream.
  struct Lane {
    std::optional<Stream> cursor;     ///< the first request not yet prefetched
    std::int64_t ahead = 0;           ///< requests between the program and the cursor
    std::optional<Bytes> frontier;    ///< the same for a stream with no gaps worth skipping, in bytes
    std::int64_t refill_at = 0;       ///< the lead at which to go on, in those units
    std::int64_t last_read = 0;       ///< `reads_` at the stream's latest request
    std::int64_t requests_timed = 0;  ///< since `timed_from`
    Nanos timed_from = 0;             ///< on the clock that stops while the program waits for this file
  };

  /// The streams in one space: file offsets for views without gaps, and else the view's own positions.
  struct Tracker {
    StreamDetector detector;
    std::array<Lane, StreamDetector::kStreams> lanes;
    bool fresh = true;
  };

  void observe(Tracker& tracker, const Mapping& view, ByteRange request);
  void follow_dense(Lane& lane, const Mapping& view, ByteRange request, Bytes stride, std::int64_t confirmed);
  void follow_sparse(Lane& lane, const Mapping& view, const Stream& stream);
  void fetch_next_page(const Mapping& view, ByteRange request);
  std::int64_t distance(Lane& lane);
  [[nodiscard]] int active_streams() const;

  CachedFile& file_;
  ProcessMutex mutex_;
  std::atomic<Mode> mode_{Mode::kOff};
  int promised_direction_ = 0;  ///< from access_style
  std::int64_t reads_ = 0;
  std::int64_t last_miss_ = 0;
  std::int64_t next_page_ = -1;
  Tracker by_offset_;
  Tracker by_view_;
  PrefetchScheduler scheduler_;
};

}  // namespace forerun

#pragma once

#include <vector>

#include "common/layout.h"

namespace forerun {

/// Joins the blocks that will be read into ranges that are worth one call each. Not thread-safe.
class FetchPlan {
 public:
  struct Limits {
    Bytes gap;      ///< the widest to read through
    Bytes largest;  ///< no range crosses a multiple of this
    Bytes room;     ///< the plan is full once it touches pages of this many bytes
    Bytes page_size;
    Bytes file_size;
  };

  explicit FetchPlan(Limits limits) : limits_(limits) {}

  /// Adds blocks until the plan is full, and returns how many of their bytes it took. The first byte always fits.
  /// Bytes outside the file are taken and left out.
  Bytes add(const Blocks& blocks);
  /// The same for the data `positions` of a view.
  Bytes add(const Mapping& view, ByteRange positions);

  [[nodiscard]] bool full() const { return full_; }
  [[nodiscard]] std::vector<ByteRange> take() { return std::move(ranges_); }

 private:
  Bytes add(ByteRange range);

  Limits limits_;
  std::vector<ByteRange> ranges_;
  Bytes footprint_ = 0;
  bool full_ = false;
};

}  // namespace forerun

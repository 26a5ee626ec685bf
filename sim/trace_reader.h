#pragma once

#include "sim/input.h"
#include "sim/trace_lines.h"

namespace forerun::sim {

/// A scenario's trace, a batch at a time. Failures are std::runtime_errors that name the file, and the line or record.
class TraceReader {
 public:
  explicit TraceReader(const Scenario& scenario);

  /// Empty at the end.
  const std::vector<Request>& next_batch();
  /// Whether all requests are those of rank 0. Known after the first batch.
  [[nodiscard]] bool one_rank() const { return scenario_.clients == 1 && lines_.format() != TraceFormat::kForerun; }
  [[nodiscard]] double progress() const { return input_->progress(); }

 private:
  void read_records();
  void read_lines();

  const Scenario& scenario_;
  std::optional<Input> input_;
  bool binary_ = false;
  TraceLines lines_;
  std::vector<Request> batch_;
  std::int64_t place_ = 0;  ///< the latest line or record
  bool any_ = false;
  std::uint32_t first_second_ = 0;
};

}  // namespace forerun::sim

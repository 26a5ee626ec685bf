#include "sim/trace_reader.h"

#include <cstring>

#include "common/log.h"

namespace forerun::sim {
namespace {

constexpr std::size_t kBatch = 256;

}  // namespace

TraceReader::TraceReader(const Scenario& scenario) : scenario_(scenario), lines_(scenario.format) {
  try {
    input_.emplace(scenario.trace);
  } catch (const std::runtime_error& failure) {
    throw std::runtime_error("trace " + in_quotes(scenario.trace) + ": " + failure.what());
  }
  binary_ = scenario.format == TraceFormat::kOracle || (scenario.format == TraceFormat::kAuto && input_->binary());
}

/// libCacheSim's oracleGeneral: 4 bytes of seconds, 8 of the object, 4 of its size, and 8 of its next use.
void TraceReader::read_records() {
  constexpr std::size_t kRecord = 24;
  const std::string_view bytes = input_->peek(kRecord);
  const std::size_t count = std::min(kBatch, bytes.size() / kRecord);
  if (count == 0 && !bytes.empty()) {
    ++place_;
    throw std::runtime_error("it is cut short, or the file is no oracleGeneral trace and no text");
  }
  batch_.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    std::uint32_t second = 0;
    std::uint64_t object = 0;
    std::memcpy(&second, &bytes[i * kRecord], sizeof second);
    std::memcpy(&object, &bytes[i * kRecord + sizeof second], sizeof object);
    if (place_++ == 0) first_second_ = second;
    // An object is one block, whatever its size.
    const Bytes offset = static_cast<Bytes>(object & 0xffffffffU) * scenario_.block;
    batch_[i].file = object >> 32;
    batch_[i].range = {offset, offset + scenario_.block};
    batch_[i].time = (second - std::min(second, first_second_)) * kSecond;
  }
  input_->take(count * kRecord);
}

void TraceReader::read_lines() {
  batch_.clear();
  while (batch_.size() < kBatch) {
    ++place_;
    const std::optional<std::string_view> line = input_->line();
    if (!line) return;
    if (const std::optional<Request> request = lines_.parse(*line)) batch_.push_back(*request);
  }
}

const std::vector<Request>& TraceReader::next_batch() {
  try {
    binary_ ? read_records() : read_lines();
  } catch (const std::runtime_error& failure) {
    throw std::runtime_error("trace " + in_quotes(scenario_.trace) + (binary_ ? " record " : " line ") +
                             std::to_string(place_) + ": " + failure.what());
  }
  if (!std::exchange(any_, true) && batch_.empty())
    throw std::runtime_error("trace " + in_quotes(scenario_.trace) + ": it has no requests");
  if (lines_.format() == TraceFormat::kForerun) return batch_;
  for (Request& request : batch_) {
    request.think = scenario_.think;
    if (scenario_.clients > 1)
      request.rank = request.host = static_cast<std::uint32_t>(request.file % scenario_.clients);
  }
  return batch_;
}

}  // namespace forerun::sim

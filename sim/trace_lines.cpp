#include "sim/trace_lines.h"

#include <charconv>
#include <cmath>
#include <stdexcept>

#include "common/log.h"
#include "common/text.h"

namespace forerun::sim {
namespace {

constexpr std::size_t kLongestPreamble = 32;
constexpr Bytes kLargestRequest = 64 * kGiB;
/// About a hundred days, so that sums of times cannot overflow in any run that ends.
constexpr Nanos kLatest = Nanos{1} << 53;

/// Each column's names in a header, in the format's order; by TraceFormat.
std::vector<std::string_view> columns_of(TraceFormat format) {
  if (format == TraceFormat::kForerun) return split(kTraceColumns, ',');
  if (format == TraceFormat::kMsr) return {"timestamp,time", "hostname", "disknumber,disk", "type", "offset", "size"};
  return {"asu,device", "lba,sector", "size,bytes", "opcode,operation,op,type", "timestamp,time,seconds"};
}

std::optional<double> number_in(std::string_view text) {
  std::array<char, 64> copy{};
  if (text.starts_with('+')) text.remove_prefix(1);
  if (text.size() > copy.size()) return std::nullopt;
  std::replace_copy(text.begin(), text.end(), copy.begin(), ',', '.');  // a decimal comma, between semicolons
  double value = 0;
  const auto [end, error] = std::from_chars(copy.data(), copy.data() + text.size(), value);
  return error == std::errc() && end == copy.data() + text.size() && std::isfinite(value) ? std::optional(value)
                                                                                          : std::nullopt;
}

std::optional<Operation> operation_in(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "r") return Operation::kRead;
  if (word == "w") return Operation::kWrite;
  const auto* name = std::ranges::find(kOperationNames, word);
  return name != kOperationNames.end() ? std::optional(static_cast<Operation>(name - kOperationNames.begin()))
                                       : std::nullopt;
}

/// Without spaces, no-break spaces and byte-order marks around it.
std::string_view bare(std::string_view text) {
  for (std::size_t before = text.size() + 1; text.size() < before;) {
    before = text.size();
    text = trimmed(text);
    for (const std::string_view blank : {"\xef\xbb\xbf", "\xc2\xa0", "\x1a"}) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

/// A spreadsheet's errors begin as a comment does.
bool is_comment(std::string_view line) {
  return line.starts_with('#') &&
         !is_among(line.substr(0, line.find_first_of(",;\t|")), "#DIV/0!,#N/A,#NAME?,#NULL!,#NUM!,#REF!,#VALUE!");
}

}  // namespace

void TraceLines::split_cells(std::string_view line) {
  cells_.clear();
  char separator = ' ';
  for (const char candidate : {'|', ',', '\t', ';'}) {
    if (std::ranges::count(line, candidate) >= 4) separator = candidate;
  }
  if (separator == ' ' && line.find_first_of(",;") != std::string_view::npos)
    separator = line.find(';') != std::string_view::npos ? ';' : ',';
  if (separator == ' ') {
    cells_ = words_of(line, " \t");
    return;
  }
  bool quoted = false;
  for (std::size_t begin = 0, at = 0; at <= line.size(); ++at) {
    if (at < line.size() && line[at] == '"') quoted = !quoted;
    if (at < line.size() && (quoted || line[at] != separator)) continue;
    const std::string_view cell = bare(line.substr(begin, at - begin));
    const bool in_quotes = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
    cells_.push_back(in_quotes ? bare(cell.substr(1, cell.size() - 2)) : cell);
    begin = at + 1;
  }
}

bool TraceLines::take_header() {
  for (const TraceFormat format : {TraceFormat::kForerun, TraceFormat::kMsr, TraceFormat::kSpc}) {
    if (format_ != TraceFormat::kAuto && format_ != format) continue;
    std::array<std::size_t, kMostColumns> places{};
    std::size_t found = 0;
    const std::vector<std::string_view> columns = columns_of(format);
    for (const std::string_view names : columns) {
      const auto cell =
          std::ranges::find_if(cells_, [&](std::string_view c) { return is_among(lower_case(c), names); });
      if (cell != cells_.end()) places[found++] = cell - cells_.begin();
    }
    if (found < columns.size()) continue;
    format_ = format;
    places_ = places;
    return true;
  }
  return false;
}

void TraceLines::detect_format() {
  // An MSR time counts tenths of microseconds since 1601.
  constexpr double kLeastMsrTime = 1e15;
  if (cells_.size() >= 8 && operation_in(cells_[4]) && !operation_in(cells_[3])) {
    format_ = TraceFormat::kForerun;
  } else if (cells_.size() >= 6 && (!number_in(cells_[1]) || number_in(cells_[0]).value_or(0) >= kLeastMsrTime)) {
    format_ = TraceFormat::kMsr;
  } else {
    format_ = TraceFormat::kSpc;
  }
}

std::runtime_error TraceLines::bad(std::size_t column, const std::string& problem) const {
  const std::string_view name = split(columns_of(format_)[column], ',').front();
  const char* format = format_ == TraceFormat::kSpc ? "SPC" : format_ == TraceFormat::kMsr ? "MSR" : "Forerun";
  const std::string value = places_[column] < cells_.size() ? in_quotes(cells_[places_[column]]) + ", " : "";
  return std::runtime_error("column " + std::to_string(places_[column] + 1) + ", " + value + "which is the " +
                            std::string(name) + " in the " + format + " format, " + problem);
}

std::string_view TraceLines::cell(std::size_t column) const {
  if (places_[column] >= cells_.size()) throw bad(column, "is missing");
  return cells_[places_[column]];
}

std::int64_t TraceLines::whole(std::size_t column, std::int64_t most) const {
  std::string_view text = cell(column);
  if (text.starts_with('+')) text.remove_prefix(1);
  std::int64_t value = -1;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  // A spreadsheet may add ".0" or ".00". Three zeros could as well be thousands.
  const std::string_view rest(end, text.end());
  const bool zeros =
      rest.size() <= 3 && rest.find_first_of(".,") == 0 && rest.find_first_not_of('0', 1) == std::string_view::npos;
  if (error != std::errc() || (!rest.empty() && !zeros) || value < 0 || value > most) {
    throw bad(column, "is not a plain whole number from 0 to " + std::to_string(most));
  }
  return value;
}

Nanos TraceLines::time(std::size_t column, double unit) {
  const std::optional<double> value = number_in(cell(column));
  if (!value) throw bad(column, "is not a number");
  if (!first_time_) first_time_ = *value;
  return std::llroundl(std::clamp<long double>((*value - *first_time_) * unit, 0, kLatest));
}

Operation TraceLines::operation(std::size_t column) const {
  const std::optional<Operation> found = operation_in(cell(column));
  if (!found || (format_ != TraceFormat::kForerun && *found > Operation::kWrite))
    throw bad(column, "is not a read or a write");
  return *found;
}

std::optional<Request> TraceLines::parse(std::string_view line) {
  line = bare(line);
  if (const std::size_t title = line.find(kTraceTitle);
      line.find_first_not_of("\"# ") == title && title != std::string_view::npos) {
    const std::vector<std::string_view> words = words_of(line.substr(title), " \t,;\"");
    if (words.size() > 1 && number_in(words[1]).value_or(0) > kTraceVersion)
      throw std::runtime_error("the trace is from a later version of Forerun");
  }
  if (line.find_first_not_of(",;\t\"| ") == std::string_view::npos || is_comment(line)) return std::nullopt;
  split_cells(line);
  if (!first_time_ || !number_in(cells_[std::min(places_[0], cells_.size() - 1)])) {
    // Where files were joined, the same title or header comes again.
    if (std::ranges::count(preamble_, line) > 0) return std::nullopt;
    const auto numbers = std::ranges::count_if(cells_, [](std::string_view c) { return number_in(c).has_value(); });
    const bool has_operation =
        std::ranges::any_of(cells_, [](std::string_view c) { return operation_in(c).has_value(); });
    const bool broken_row = number_in(cells_[0]) && std::ranges::count(line, '"') % 2 != 0;
    if (!first_time_ && !broken_row && preamble_.size() < kLongestPreamble &&
        (take_header() || numbers < (has_operation ? 2 : 3))) {
      preamble_.emplace_back(line);
      return std::nullopt;
    }
  }
  if (format_ == TraceFormat::kAuto) detect_format();

  constexpr Bytes kFurthest = kMaxOffset / 2;
  Request request;
  if (format_ == TraceFormat::kSpc) {
    constexpr Bytes kSector = 512;
    request.file = whole(0, kMaxOffset);
    request.range.begin = kSector * whole(1, kFurthest / kSector);
    request.range.end = request.range.begin + whole(2, kLargestRequest);
    request.operation = operation(3);
    request.time = time(4, kSecond);
  } else if (format_ == TraceFormat::kMsr) {
    request.file = (lasting_hash(lower_case(cell(1))) << 16) + whole(2, 65535);
    request.operation = operation(3);
    request.range.begin = whole(4, kFurthest);
    request.range.end = request.range.begin + whole(5, kLargestRequest);
    request.time = time(0, 100);
  } else {
    request.rank = static_cast<std::uint32_t>(whole(0, kMostRanks - 1));
    request.host = static_cast<std::uint32_t>(whole(1, kMostRanks - 1));
    request.think = whole(3, kLatest);
    request.operation = operation(4);
    request.file = whole(5, kMaxOffset);
    request.range.begin = whole(6, kFurthest);
    request.range.end =
        request.range.begin + whole(7, request.operation == Operation::kOpen ? kFurthest : kLargestRequest);
    request.time = time(2, 1);
  }
  return request;
}

}  // namespace forerun::sim

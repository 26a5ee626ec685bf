#pragma once

#include <array>
#include <optional>

#include "sim/request.h"
#include "sim/scenario.h"

namespace forerun::sim {

/// Makes requests of the lines of a text trace, in order: SPC, MSR Cambridge or Forerun's own, as people save them.
class TraceLines {
 public:
  explicit TraceLines(TraceFormat format) : format_(format) {}

  /// Nothing for a line that is blank, a comment, a title or a header. Throws std::runtime_error for a bad one.
  std::optional<Request> parse(std::string_view line);
  /// Known after the first request.
  [[nodiscard]] TraceFormat format() const { return format_; }

 private:
  static constexpr std::size_t kMostColumns = 8;

  void split_cells(std::string_view line);
  bool take_header();
  void detect_format();
  [[nodiscard]] std::string_view cell(std::size_t column) const;
  [[nodiscard]] std::runtime_error bad(std::size_t column, const std::string& problem) const;
  [[nodiscard]] std::int64_t whole(std::size_t column, std::int64_t most) const;
  /// Since the first request.
  Nanos time(std::size_t column, double unit);
  [[nodiscard]] Operation operation(std::size_t column) const;

  TraceFormat format_;
  std::vector<std::string_view> cells_;
  /// Where each of the format's columns is.
  std::array<std::size_t, kMostColumns> places_{0, 1, 2, 3, 4, 5, 6, 7};
  std::vector<std::string> preamble_;  ///< the lines before the first request
  std::optional<long double> first_time_;
};

}  // namespace forerun::sim

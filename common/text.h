#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

// ASCII only, whatever locale the program has set.

namespace forerun {

inline constexpr std::string_view kSpaces = " \t\r\n\v\f";

inline std::string_view trimmed(std::string_view text) {
  const std::size_t begin = text.find_first_not_of(kSpaces);
  if (begin == std::string_view::npos) return {};
  return text.substr(begin, text.find_last_not_of(kSpaces) - begin + 1);
}

inline std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return result;
}

/// The trimmed pieces between separators, empty ones too.
inline std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> pieces;
  for (std::size_t begin = 0; begin <= text.size();) {
    const std::size_t end = std::min(text.find(separator, begin), text.size());
    pieces.push_back(trimmed(text.substr(begin, end - begin)));
    begin = end + 1;
  }
  return pieces;
}

/// Whether `word` is in a list with commas between.
inline bool is_among(std::string_view word, std::string_view list) {
  const auto words = split(list, ',');
  return std::find(words.begin(), words.end(), word) != words.end();
}

}  // namespace forerun

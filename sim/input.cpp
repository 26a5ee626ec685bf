#include "sim/input.h"

#include <archive.h>
#include <sys/stat.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "common/log.h"
#include "common/text_file.h"

namespace forerun::sim {
namespace {

constexpr std::size_t kChunk = 1 << 16;

std::runtime_error failure_of(archive* file) {
  const char* text = archive_error_string(file);
  return std::runtime_error(text != nullptr && *text != '\0' ? text : "it is damaged or cut short");
}

}  // namespace

Input::Input(const std::string& path) : archive_(archive_read_new(), archive_read_free) {
  struct stat about {};
  if (stat(path.c_str(), &about) != 0) throw std::runtime_error(error_text(errno));
  if (S_ISDIR(about.st_mode)) throw std::runtime_error(error_text(EISDIR));
  size_ = static_cast<double>(about.st_size);
  archive* file = archive_.get();
  for (const auto support :
       {archive_read_support_filter_gzip, archive_read_support_filter_bzip2, archive_read_support_filter_xz,
        archive_read_support_filter_zstd, archive_read_support_filter_lz4, archive_read_support_format_raw,
        archive_read_support_format_empty}) {
    support(file);
  }
  if (archive_read_open_filename(file, path.c_str(), kChunk) != ARCHIVE_OK) throw failure_of(file);
  archive_entry* entry = nullptr;
  const int status = archive_read_next_header(file, &entry);
  if (status < ARCHIVE_WARN) throw failure_of(file);
  ended_ = status == ARCHIVE_EOF;

  const std::string_view start = peek(256).substr(0, 256);
  const char* wide = wide_encoding(start);
  const std::size_t width = wide == nullptr ? 1 : wide[4] == '1' ? 2 : 4;
  // Text has at most a stray character 0, and binary records are full of small numbers.
  std::size_t zeros = 0;
  for (std::size_t at = 0; at + width <= start.size(); at += width) {
    if (start.substr(at, width).find_first_not_of('\0') == std::string_view::npos) ++zeros;
  }
  binary_ = width == 1 ? 32 * zeros > start.size() : zeros > 0;
  if (binary_ || width == 1) return;
  width_ = width;
  big_endian_ = wide[6] == 'B';
  narrow(0);
}

void Input::narrow(std::size_t from) {
  const std::string wide = std::exchange(half_read_, "") + bytes_.substr(from);
  bytes_.resize(from);
  std::size_t at = 0;
  for (; at + width_ <= wide.size(); at += width_) {
    std::uint32_t code = 0;
    for (std::size_t i = 0; i < width_; ++i)
      code = code << 8 | static_cast<unsigned char>(wide[at + (big_endian_ ? i : width_ - 1 - i)]);
    if (code == 0xa0) code = ' ';
    if (code < 0x80) bytes_ += static_cast<char>(code);
    for (code = code < 0x80 || code == 0xfeff ? 0 : code; code != 0; code >>= 6)
      bytes_ += static_cast<char>(0x80 | (code & 0x3f));
  }
  half_read_ = wide.substr(at);
}

bool Input::read_more() {
  if (ended_) return false;
  bytes_.erase(0, std::exchange(taken_, 0));
  const std::size_t before = bytes_.size();
  bytes_.resize(before + kChunk);
  const auto got = archive_read_data(archive_.get(), &bytes_[before], kChunk);
  if (got < 0) throw failure_of(archive_.get());
  bytes_.resize(before + got);
  if (width_ > 1) narrow(before);
  ended_ = got == 0;
  return !ended_;
}

std::string_view Input::peek(std::size_t least) {
  while (bytes_.size() - taken_ < least && read_more()) {
  }
  return std::string_view(bytes_).substr(taken_);
}

std::optional<std::string_view> Input::line() {
  if (std::exchange(after_return_, false) && peek(1).starts_with('\n')) take(1);
  for (std::string_view rest = peek(1); !rest.empty(); rest = peek(rest.size() + 1)) {
    const auto end = std::ranges::find_if(rest, [](char c) { return c == '\n' || c == '\r'; });
    const auto length = static_cast<std::size_t>(end - rest.begin());
    if (length > kLongestLine) throw std::runtime_error("it is longer than 64K");
    if (end == rest.end() && !ended_) continue;
    after_return_ = end != rest.end() && *end == '\r';
    take(std::min(length + 1, rest.size()));
    return rest.substr(0, length);
  }
  return std::nullopt;
}

double Input::progress() const {
  return size_ > 0 ? static_cast<double>(archive_filter_bytes(archive_.get(), -1)) / size_ : 0;
}

}  // namespace forerun::sim

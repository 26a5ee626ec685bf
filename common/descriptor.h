#pragma once

#include <unistd.h>

#include <utility>

namespace forerun {

/// Owns a file descriptor, or nothing if it is negative.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor() {
    if (fd_ >= 0) ::close(fd_);
  }

  explicit operator bool() const { return fd_ >= 0; }
  [[nodiscard]] int get() const { return fd_; }
  [[nodiscard]] int release() { return std::exchange(fd_, -1); }

  /// Leaves the numbers below the soft limit to the program, once an eighth of them are taken, by moving above it.
  /// Where the hard limit forbids that, throws StorageError once a quarter are taken.
  void move_out_of_the_way();

 private:
  int fd_;
};

}  // namespace forerun

#pragma once

#include <optional>
#include <string>

#include "common/descriptor.h"
#include "common/storage.h"

namespace forerun {

/// The identity of the regular file at `path`, if there is one.
std::optional<FileId> regular_file_at(const std::string& path);

/// A file on the site's file system.
class PosixStorage final : public Storage {
 public:
  /// Opens a file that exists. A writable one is opened for reading too if its permissions allow.
  PosixStorage(const std::string& path, bool writable);

  [[nodiscard]] FileId id() const { return id_; }

  Bytes read(Bytes offset, std::span<const iovec> memory) override;
  Bytes write(Bytes offset, std::span<const iovec> memory) override;
  void sync() override;
  Bytes size() override;
  void resize(Bytes size) override;
  bool allocate(Bytes size) override;
  Lock try_lock(ByteRange range) override;
  void unlock() noexcept override;
  void close() override;
  [[nodiscard]] bool local() const override { return local_; }

 private:
  Descriptor fd_;
  FileId id_;
  bool readable_ = true;
  bool local_ = false;
};

}  // namespace forerun

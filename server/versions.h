#pragma once

#include <unordered_map>

#include "server/store.h"

namespace forerun::server {

/// The latest version of each file that the server knows. For the loop's thread.
class Versions {
 public:
  /// What came of opening a file.
  struct Opened {
    std::shared_ptr<Version> version;  ///< null if it failed
    std::shared_ptr<Descriptor> file;
    int error = 0;
  };

  Versions(Store& store, StorageThreads& threads, Nanos settle_time)
      : store_(store), threads_(threads), settle_time_(settle_time) {}

  /// Looks at the file as it is now, which ends any other version.
  void open(const Export& exported, const std::string& path, std::function<void(const Opened&)> then);
  /// A client has written the file with this inode. That ends its versions, under any name that the same key opens.
  void invalidate(const Export& exported, const std::string& path, std::uint64_t inode);

  /// For another server: the version with this stamp, if it is usable. With `create`, one is made if there is no other,
  /// on that server's word that it has settled.
  std::shared_ptr<Version> find(const Export& exported, const std::string& path, const Stamp& stamp, bool create);

  [[nodiscard]] std::size_t size() const { return by_inode_.size(); }

 private:
  /// Null if the file is new here.
  std::shared_ptr<Version>& entry_for(const std::string& path, std::uint64_t inode);
  void replace(std::shared_ptr<Version>& entry, const Export& exported, const std::string& path, const Stamp& stamp,
               Nanos settled_at);
  [[nodiscard]] Nanos time_to_settle(const Stamp& stamp) const;

  Store& store_;
  StorageThreads& threads_;
  Nanos settle_time_;
  std::unordered_multimap<std::uint64_t, std::shared_ptr<Version>> by_inode_;
  std::uint64_t last_number_ = 0;
  std::size_t sweep_at_ = 0;
};

}  // namespace forerun::server

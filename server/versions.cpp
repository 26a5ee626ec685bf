#include "server/versions.h"

#include "common/posix_storage.h"

namespace forerun::server {
namespace {

/// The size in the stamp of a file that has been written and not opened since.
constexpr Bytes kUnknown = -1;

}  // namespace

std::shared_ptr<Version>& Versions::entry_for(const std::string& path, std::uint64_t inode) {
  constexpr std::size_t kIdleKept = 4096;
  for (auto [entry, end] = by_inode_.equal_range(inode); entry != end; ++entry) {
    if (entry->second->path == path) return entry->second;
  }
  if (by_inode_.size() >= sweep_at_) {
    // Nothing but this table holds a version that has no blocks and no clients.
    std::erase_if(by_inode_, [](const auto& entry) { return entry.second.use_count() == 1 && entry.second->usable(); });
    sweep_at_ = by_inode_.size() + std::max(kIdleKept, by_inode_.size() / 4);
  }
  return by_inode_.emplace(inode, nullptr)->second;
}

void Versions::replace(std::shared_ptr<Version>& entry, const Export& exported, const std::string& path,
                       const Stamp& stamp, Nanos settled_at) {
  const auto next = std::make_shared<Version>(Version{exported, path, stamp, ++last_number_, settled_at});
  if (entry) {
    next->written = entry->written;
    next->settled_at = std::max(settled_at, entry->settled_at);
    store_.retire(*entry);
  }
  entry = next;
}

/// A change that the server has seen is in the past, whatever the file system's clock says.
Nanos Versions::time_to_settle(const Stamp& stamp) const {
  timespec calendar{};
  clock_gettime(CLOCK_REALTIME, &calendar);
  const Nanos time = calendar.tv_sec * kSecond + calendar.tv_nsec;
  return std::clamp(std::max(stamp.modified, stamp.changed), time - settle_time_, time) + settle_time_ - time;
}

void Versions::open(const Export& exported, const std::string& path, std::function<void(const Opened&)> then) {
  struct Attempt : Opened {
    Stamp stamp;
  };
  const auto attempt = std::make_shared<Attempt>();
  const auto work = [attempt, &exported, path] {
    try {
      attempt->file = std::make_shared<Descriptor>(exported.open(path));
      attempt->stamp = stamp_of(attempt->file->get());
    } catch (const StorageError& failure) {
      attempt->error = failure.error();
    }
  };
  const auto done = [this, attempt, &exported, path, then = std::move(then)] {
    if (attempt->error != 0) return then(*attempt);
    std::shared_ptr<Version>& entry = entry_for(path, attempt->stamp.inode);
    if (!entry || entry->stamp != attempt->stamp)
      replace(entry, exported, path, attempt->stamp, now() + time_to_settle(attempt->stamp));
    attempt->version = entry;
    if (auto shared = entry->descriptor.lock()) attempt->file = std::move(shared);
    entry->descriptor = attempt->file;
    then(*attempt);
  };
  threads_.submit(std::make_shared<StorageThreads::Job>(StorageThreads::Job{work, done}), true);
}

void Versions::invalidate(const Export& exported, const std::string& path, std::uint64_t inode) {
  const auto end_version = [&](std::shared_ptr<Version>& entry, const Export& in, const std::string& name) {
    replace(entry, in, name, {.inode = inode, .size = kUnknown}, now() + settle_time_);
    entry->written = true;
  };
  end_version(entry_for(path, inode), exported, path);
  for (auto [entry, end] = by_inode_.equal_range(inode); entry != end; ++entry) {
    const std::shared_ptr<Version> other = entry->second;
    if (other->path != path && other->exported.key == exported.key)
      end_version(entry->second, other->exported, other->path);
  }
}

std::shared_ptr<Version> Versions::find(const Export& exported, const std::string& path, const Stamp& stamp,
                                        bool create) {
  std::shared_ptr<Version> version;
  for (auto [entry, end] = by_inode_.equal_range(stamp.inode); entry != end; ++entry) {
    if (entry->second->path == path) version = entry->second;
  }
  // One that nobody uses is only a memory of an earlier state.
  const bool vacant = !version || (version->stamp != stamp && version.use_count() == 2 && version->usable());
  if (create && vacant) {
    std::shared_ptr<Version>& entry = entry_for(path, stamp.inode);
    replace(entry, exported, path, stamp, 0);
    version = entry;
  }
  return version && version->stamp == stamp && version->usable() ? version : nullptr;
}

}  // namespace forerun::server

#include "common/posix_storage.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

namespace forerun {
namespace {

template <class Result>
Result checked(Result result) {
  if (result < 0) throw StorageError(errno);
  return result;
}

bool is_local(int fd) {
  constexpr std::uint32_t kZfs = 0x2fc12fc1;
  struct statfs about {};
  if (fstatfs(fd, &about) != 0) return false;
  switch (static_cast<std::uint32_t>(about.f_type)) {
    case EXT4_SUPER_MAGIC:
    case XFS_SUPER_MAGIC:
    case BTRFS_SUPER_MAGIC:
    case F2FS_SUPER_MAGIC:
    case TMPFS_MAGIC:
    case RAMFS_MAGIC:
    case OVERLAYFS_SUPER_MAGIC:
    case kZfs:
      return true;
    default:
      return false;
  }
}

/// Asking costs a round trip on a network file system, so each thread remembers the last answer.
bool is_local(int fd, std::uint64_t device) {
  thread_local std::optional<std::pair<std::uint64_t, bool>> last;
  if (!last || last->first != device) last = {device, is_local(fd)};
  return last->second;
}

struct flock lock_request(short type, ByteRange range) {
  struct flock request {};
  request.l_type = type;
  request.l_whence = SEEK_SET;
  request.l_start = range.begin;
  request.l_len = range.size();
  return request;
}

}  // namespace

std::optional<FileId> regular_file_at(const std::string& path) {
  struct stat about {};
  if (stat(path.c_str(), &about) != 0 || !S_ISREG(about.st_mode)) return std::nullopt;
  return FileId{about.st_dev, about.st_ino};
}

PosixStorage::PosixStorage(const std::string& path, bool writable) {
  const auto open_as = [&](int mode) { return TEMP_FAILURE_RETRY(open(path.c_str(), mode | O_CLOEXEC | O_NOCTTY)); };
  long fd = open_as(writable ? O_RDWR : O_RDONLY);
  if (fd < 0 && errno == EACCES && writable) {
    readable_ = false;
    fd = open_as(O_WRONLY);
  }
  fd_ = Descriptor(static_cast<int>(checked(fd)));
  struct stat about {};
  checked(fstat(fd_.get(), &about));
  id_ = {about.st_dev, about.st_ino};
  local_ = is_local(fd_.get(), id_.device);
}

Bytes PosixStorage::read(Bytes offset, std::span<const iovec> memory) {
  if (memory.size() == 1) return checked(pread(fd_.get(), memory[0].iov_base, memory[0].iov_len, offset));
  return checked(preadv(fd_.get(), memory.data(), static_cast<int>(memory.size()), offset));
}

Bytes PosixStorage::write(Bytes offset, std::span<const iovec> memory) {
  if (memory.size() == 1) return checked(pwrite(fd_.get(), memory[0].iov_base, memory[0].iov_len, offset));
  return checked(pwritev(fd_.get(), memory.data(), static_cast<int>(memory.size()), offset));
}

void PosixStorage::sync() { checked(fsync(fd_.get())); }

Bytes PosixStorage::size() {
  // Network file systems ask their server for this, where fstat may answer from attributes that they remember.
  struct statx about {};
  if (statx(fd_.get(), "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_SIZE, &about) == 0) {
    return static_cast<Bytes>(about.stx_size);
  }
  return checked(lseek(fd_.get(), 0, SEEK_END));
}

void PosixStorage::resize(Bytes size) { checked(ftruncate(fd_.get(), size)); }

bool PosixStorage::allocate(Bytes size) {
  if (fallocate(fd_.get(), 0, 0, size) == 0) return true;
  if (errno == EOPNOTSUPP || errno == ENOSYS) return false;
  throw StorageError(errno);
}

Storage::Lock PosixStorage::try_lock(ByteRange range) {
  // A shared lock keeps out ROMIO's exclusive one, and lets in other writers that store only their own bytes.
  const short type = readable_ ? F_RDLCK : F_WRLCK;
  struct flock request = lock_request(type, range);
  if (fcntl(fd_.get(), F_OFD_SETLK, &request) == 0) return Lock::taken;
  if (errno != EAGAIN && errno != EACCES && errno != EINTR) return Lock::unavailable;
  request = lock_request(type, range);
  const bool own =
      fcntl(fd_.get(), F_OFD_GETLK, &request) == 0 && request.l_type != F_UNLCK && request.l_pid == getpid();
  return own ? Lock::ours : Lock::busy;
}

void PosixStorage::unlock() noexcept {
  struct flock request = lock_request(F_UNLCK, {});  // a length of 0 has no end
  TEMP_FAILURE_RETRY(fcntl(fd_.get(), F_OFD_SETLK, &request));
}

void PosixStorage::close() {
  // Linux frees the descriptor even when close is interrupted.
  if (::close(fd_.release()) != 0 && errno != EINTR) throw StorageError(errno);
}

}  // namespace forerun

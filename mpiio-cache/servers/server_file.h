#pragma once

#include "common/posix_storage.h"
#include "mpiio-cache/open_file.h"
#include "mpiio-cache/servers/servers.h"
#include "policy/bypass_notices.h"

namespace forerun {

/// One open's use of cache servers. Whatever they do not supply comes from the file system, so they cause no error.
///
/// A server answers for the state of the file that the client has seen since its latest open or sync: its Stamp.
/// While this host has changed the file and not told the servers, or if other hosts of the open may change it, reads
/// leave them out. Thread-safe.
class ServerFile {
 public:
  /// `path` has no symbolic links. `others_write` is for an open that may be written on several hosts.
  ServerFile(OpenFile& file, const PosixStorage& storage, std::string path, Route route, const ClientSetup& setup,
             const Hints& hints, bool others_write);
  ServerFile(const ServerFile&) = delete;
  ServerFile& operator=(const ServerFile&) = delete;
  ~ServerFile() { close(); }

  void apply(const Hints& hints);
  /// As `read_fully`.
  Bytes read(Bytes offset, std::span<iovec> memory, bool prefetch);
  [[nodiscard]] bool throttled() const {
    const Nanos until = throttled_until_;
    return until != 0 && now() < until;
  }
  /// Whether the latest read needed nothing from the file system.
  [[nodiscard]] bool supplying() const { return supplying_; }
  /// What the servers can hold together.
  [[nodiscard]] Bytes capacity();

  /// The program has written within `range`.
  void note_write(ByteRange range);
  /// A count of this host's changes to storage.
  [[nodiscard]] std::int64_t changes() const;
  /// Has every server drop its copy, unless they know of the first `changes` changes, which other hosts can now see.
  /// With `recall`, other clients drop theirs too.
  void invalidate(std::int64_t changes, bool recall = false);
  /// Before storage is closed. Only `changes` and `invalidate` may follow.
  void close();

 private:
  /// This open at one server.
  struct Lane {
    ServerLink::Welcome welcome;  ///< of the connection on which it was opened
    std::uint64_t round = 0;
    Nanos usable_from = kNever;
    bool refused = false;
  };
  struct Transfer;

  /// The file's size, if reads may use the servers now.
  std::optional<Bytes> validate();
  // These two need the mutex.
  void take_stamp();
  /// The server's block size, if it may be read now.
  std::optional<Bytes> open_at(std::size_t server);

  [[nodiscard]] std::size_t server_for(Bytes offset) const;
  /// The first part of `rest`, with its request under way unless it is left to the file system.
  void start(Transfer& transfer, ByteRange rest, std::span<const iovec> memory, Bytes offset, bool prefetch);
  void finish(Transfer& transfer, std::vector<ByteRange>& gaps);
  void send_loads();
  void recall();

  OpenFile& file_;
  const PosixStorage& storage_;
  const std::string path_;
  const Route route_;
  const ClientSetup& setup_;
  const bool others_write_;
  const std::uint64_t handle_;
  const Bytes segment_size_;
  std::atomic<Nanos> throttled_until_{0};
  std::atomic<bool> supplying_{false};

  std::mutex mutex_;                                                  ///< guards the rest
  wire::Head open_{.kind = wire::Kind::kOpen};                        ///< with the stamp
  std::uint64_t round_ = 0;                                           ///< counts stamps
  std::optional<std::pair<std::uint32_t, std::int64_t>> stamped_at_;  ///< the file's epoch, and `changes`
  std::vector<Lane> lanes_;
  BypassNotices notices_;
  SegmentBits to_load_;
  bool closed_ = false;
};

}  // namespace forerun

#pragma once

#include "server/server.h"

namespace forerun::server {

/// The requests of one process. A request that breaks the protocol closes its connection. For the loop's thread.
class ClientConnection : public std::enable_shared_from_this<ClientConnection> {
 public:
  /// While a connection has this many requests under way, or reads of this many bytes, no more are taken.
  static constexpr int kMostRequests = 64;
  static constexpr Bytes kMostBytes = 16 * kMiB;
  static constexpr std::size_t kMostHandles = 16384;
  /// Loads of written data, in the whole server.
  static constexpr std::int64_t kMostLoads = 1024;
  /// A client that takes longer to answer a recall loses its connection, at which it drops its copies too.
  static constexpr Nanos kRecallPatience = kSecond;

  /// The key must outlive the connection.
  static void start(Server& server, const std::shared_ptr<Stream>& stream, const wire::Key& key);

  ClientConnection(Server& server, std::shared_ptr<Stream> stream, const wire::Key& key)
      : server_(server), stream_(std::move(stream)), key_(key) {}

 private:
  struct Handle {
    std::uint64_t inode = 0;
    std::uint64_t opened_by = 0;  ///< the latest request to open it
    Versions::Opened file = {};
  };

  void hear(const wire::Message& request);
  void end();
  /// Null if this client may not read there.
  [[nodiscard]] const Export* export_of(const std::string& path) const;
  void count_under_way(int requests, Bytes bytes);

  void hello(const wire::Message& request);
  void open(const wire::Message& request);
  void close(std::uint64_t handle);
  void read(const wire::Head& request);
  void invalidate(const wire::Message& request);
  void recall(std::uint64_t handle, Task then);
  void load(const wire::Message& request);
  void stat(const wire::Head& request);

  Server& server_;
  std::shared_ptr<Stream> stream_;
  const wire::Key& key_;
  Server::ClientName name_;
  Client* client_ = nullptr;
  std::map<std::uint64_t, Handle> handles_;
  int requests_ = 0;
  Bytes bytes_ = 0;
  std::map<std::uint64_t, Task> recalls_;  ///< that it has not answered
  std::uint64_t last_recall_ = 0;
};

}  // namespace forerun::server

#include "server/client_connection.h"

#include "common/hints.h"
#include "common/log.h"
#include "common/text.h"

namespace forerun::server {
namespace {

using wire::Kind;
using wire::Status;

constexpr std::int64_t kStatVersion = 1;

void require(bool condition) {
  if (!condition) throw wire::Failure("a request breaks the protocol");
}

Scheme scheme_of(wire::SchemeHint hint, Scheme servers_own) {
  require(hint.grain <= Scheme::kFine + 1 && hint.threshold <= kWholeShare);
  if (hint.grain != 0) servers_own.grain = static_cast<Scheme::Grain>(hint.grain - 1);
  if (hint.threshold != 0) servers_own.threshold = static_cast<double>(hint.threshold) / kWholeShare;
  return servers_own;
}

}  // namespace

void ClientConnection::start(Server& server, const std::shared_ptr<Stream>& stream, const wire::Key& key) {
  const auto connection = std::make_shared<ClientConnection>(server, stream, key);
  ++server.connections;
  stream->start([connection](const wire::Message& request) { connection->hear(request); },
                [connection] { connection->end(); });
  server.loop.after(Doorway::kPatience, [weak = std::weak_ptr(connection)] {
    if (const auto silent = weak.lock(); silent && silent->client_ == nullptr) silent->stream_->close();
  });
}

void ClientConnection::end() {
  while (!handles_.empty()) close(handles_.begin()->first);
  for (const auto& recall : std::exchange(recalls_, {})) recall.second();
  if (std::exchange(client_, nullptr) != nullptr) server_.leave(name_);
  --server_.connections;
}

void ClientConnection::hear(const wire::Message& request) {
  const wire::Head& head = request.head;
  if (head.kind == Kind::kStat) return stat(head);
  require((client_ == nullptr) == (head.kind == Kind::kHello));
  switch (head.kind) {
    case Kind::kHello:
      return hello(request);
    case Kind::kOpen:
      return open(request);
    case Kind::kClose:
      return close(head.handle);
    case Kind::kRead:
      return read(head);
    case Kind::kInvalidate:
      return invalidate(request);
    case Kind::kLoad:
      return load(request);
    default:
      require(head.kind == Kind::kReply && recalls_.contains(head.id));
      recalls_.extract(head.id).mapped()();
  }
}

const Export* ClientConnection::export_of(const std::string& path) const {
  const Export* exported = server_.exports.find(path);
  return exported != nullptr && exported->key == key_ ? exported : nullptr;
}

void ClientConnection::count_under_way(int requests, Bytes bytes) {
  requests_ += requests;
  bytes_ += bytes;
  stream_->pause(requests_ >= kMostRequests || bytes_ >= kMostBytes);
}

void ClientConnection::hello(const wire::Message& request) {
  if (server_.connections > server_.settings.max_connections) {
    ++server_.connections_refused;
    stream_->send({{.status = Status::kRefused},
                   "it has its limit of " + std::to_string(server_.settings.max_connections) + " connections"});
    return stream_->close();
  }
  const std::vector<std::string_view> lines = split(request.text, '\n');
  const std::string place(lines.back());
  name_ = {&key_, request.head.handle};
  client_ = &server_.join(name_, std::string(lines.front().substr(0, 255)),
                          place.substr(0, std::min<std::size_t>(place.rfind('/'), 255)));
  const Store& store = server_.store;
  wire::Message welcome{{.id = request.head.id,
                         .length = server_.settings.cache_size,
                         .block_size = static_cast<std::uint32_t>(store.block_size)}};
  if (const Peers* peers = server_.peers.get()) {
    const Topology& topology = peers->topology();
    const int home = topology.home_of(place);
    welcome.head.part = 1 + (home >= 0 ? home : peers->self());
    for (int number = 0; number < topology.size(); ++number) welcome.text += topology.server(number).address + "\n";
  }
  stream_->send(std::move(welcome));
}

void ClientConnection::open(const wire::Message& request) {
  const wire::Head head = request.head;
  const auto refuse = [stream = stream_, id = head.id](std::string why) {
    stream->send({{.status = Status::kRefused, .id = id}, std::move(why)});
  };
  close(head.handle);
  const Export* exported = export_of(request.text);
  if (exported == nullptr) return refuse("it is in no export for this key");
  if (handles_.size() >= kMostHandles) return refuse("this process has too many files open there");
  const LevelSettings& own = server_.settings.level;
  server_.store.level.throttling().set_schemes(client_->number, scheme_of(head.throttle, own.throttle),
                                               scheme_of(head.pin, own.pin));
  handles_[head.handle] = {head.stamp.inode, head.id};
  server_.directory.insert({head.stamp.inode, this, head.handle});

  count_under_way(1, 0);
  server_.versions.open(
      *exported, request.text, [this, self = shared_from_this(), head, refuse](const Versions::Opened& file) {
        count_under_way(-1, 0);
        // A file may be renamed or deleted while it is open, which is nothing to warn of.
        if (!file.version && file.error != ENOENT) return refuse(error_text(file.error));
        const auto handle = handles_.find(head.handle);
        if (!file.version || file.version->stamp != head.stamp || handle == handles_.end() ||
            handle->second.opened_by != head.id) {
          return stream_->send({{.status = Status::kDirect, .id = head.id}});
        }
        handle->second.file = file;
        stream_->send({{.id = head.id, .length = std::max<Nanos>(file.version->settled_at - now(), 0)}});
      });
}

void ClientConnection::close(std::uint64_t handle) {
  if (const auto entry = handles_.extract(handle)) server_.directory.erase({entry.mapped().inode, this, handle});
}

void ClientConnection::read(const wire::Head& request) {
  const Bytes window = wire::window_for(server_.store.block_size);
  require(request.offset >= 0 && request.offset < kMaxOffset && request.length > 0 &&
          request.length <= window - request.offset % window);
  const ByteRange range{request.offset, request.offset + request.length};
  ++server_.requests;
  ++client_->requests;
  const auto handle = handles_.find(request.handle);
  const Version* version = handle != handles_.end() ? handle->second.file.version.get() : nullptr;
  if (version == nullptr || !version->usable() || range.end > version->stamp.size) {
    return stream_->send({{.status = Status::kStale, .id = request.id}});
  }
  count_under_way(1, range.size());
  const CacheLevel::Request wish{
      .client = client_->number,
      .blocks = {},
      .purpose = request.has(wire::kPrefetch) ? CacheLevel::Purpose::kPrefetch : CacheLevel::Purpose::kDemand,
      .select_all = request.has(wire::kSelectAll)};
  server_.reads.read(handle->second.file, range, wish,
                     [this, self = shared_from_this(), id = request.id, range](wire::Head reply, Stream::Parts parts) {
                       reply.id = id;
                       server_.bytes_sent += size_of(parts.memory);
                       if (client_ != nullptr) client_->bytes_sent += size_of(parts.memory);
                       stream_->send(reply, std::move(parts));
                       count_under_way(-1, -range.size());
                     });
}

void ClientConnection::invalidate(const wire::Message& request) {
  const Export* exported = export_of(request.text);
  if (exported == nullptr) return stream_->send({{.status = Status::kRefused, .id = request.head.id}});
  const std::uint64_t inode = request.head.stamp.inode;
  ++server_.invalidations;
  server_.versions.invalidate(*exported, request.text, inode);

  // It takes no place among the requests under way: two writers may each be waiting for the other's answer.
  const auto unanswered = std::make_shared<int>(1);
  const auto answered = [stream = stream_, unanswered, id = request.head.id] {
    if (--*unanswered == 0) stream->send({{.id = id}});
  };
  auto entry =
      request.head.has(wire::kSyncWrite) ? server_.directory.lower_bound({inode, nullptr, 0}) : server_.directory.end();
  for (; entry != server_.directory.end() && std::get<0>(*entry) == inode; ++entry) {
    ClientConnection& other = *std::get<1>(*entry);
    if (other.client_ == client_ || other.key_ != key_) continue;
    ++*unanswered;
    other.recall(std::get<2>(*entry), answered);
  }
  answered();
}

void ClientConnection::recall(std::uint64_t handle, Task then) {
  ++server_.recalls;
  recalls_[++last_recall_] = std::move(then);
  stream_->send({{.kind = Kind::kRecall, .id = last_recall_, .handle = handle}});
  server_.loop.after(kRecallPatience, [weak = weak_from_this(), id = last_recall_] {
    if (const auto self = weak.lock(); self && self->recalls_.contains(id)) self->stream_->close();
  });
}

void ClientConnection::load(const wire::Message& request) {
  const wire::Head head = request.head;
  require(head.offset >= 0 && head.length >= 0 && head.length <= kMaxOffset - std::min(head.offset, kMaxOffset) &&
          head.part < head.parts && head.parts <= 1024);
  const Export* exported = export_of(request.text);
  if (exported == nullptr || server_.pending_loads >= kMostLoads) return;
  ++server_.pending_loads;
  const auto stage = [&server = server_, head, hash = lasting_hash(request.text)](const Versions::Opened& file) {
    const Task done = [&server] { --server.pending_loads; };
    if (!file.version) return done();
    server.loop.after(file.version->settled_at - now(), [&server, head, hash, file, done] {
      const auto wanted = [head, hash](Bytes offset) {
        return wire::server_for(hash, offset, head.parts) == head.part;
      };
      server.reads.stage(file, {head.offset, head.offset + head.length}, wanted, server.settings.cache_size, done);
    });
  };
  // Only then, since each other rank's sync or close ends the version again.
  server_.loop.after(server_.settings.settle_time, [&server = server_, exported, path = request.text, stage] {
    server.versions.open(*exported, path, stage);
  });
}

void ClientConnection::stat(const wire::Head& request) {
  Row status = server_.status();
  const std::vector<Row> clients = server_.client_status(&key_);
  std::string text = as_table({status}, false) + (clients.empty() ? "\nNo client with this key is connected.\n"
                                                                  : "\n" + as_table(clients, clients.size() > 4));
  if (request.has(wire::kJson)) {
    status.insert(status.begin(), {{"format", "forerun-stat"}, {"format_version", kStatVersion}});
    text = as_json(status, "clients", clients);
  }
  stream_->send({{.id = request.id}, std::move(text)});
}

}  // namespace forerun::server

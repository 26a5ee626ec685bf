// Opening and invalidating. Reading is in server_reads.cpp.

#include "mpiio-cache/servers/server_file.h"

#include "common/log.h"

namespace forerun {
namespace {

std::atomic<std::uint64_t> last_handle{0};

}  // namespace

ServerFile::ServerFile(OpenFile& file, const PosixStorage& storage, std::string path, Route route,
                       const ClientSetup& setup, const Hints& hints, bool others_write)
    : file_(file),
      storage_(storage),
      path_(std::move(path)),
      route_(std::move(route)),
      setup_(setup),
      others_write_(others_write),
      handle_(++last_handle),
      segment_size_(hints.number(Hint::segment_size)),
      lanes_(route_.links.size()),
      to_load_(segment_size_) {
  open_.handle = handle_;
  apply(hints);
  // One server must know of the open from the start, to recall what this host caches.
  const std::size_t first = route_.home.value_or(0);
  const std::lock_guard lock(mutex_);
  take_stamp();
  open_at(first);
  route_.links[first]->on_recall(handle_, [this] { recall(); });
}

void ServerFile::apply(const Hints& hints) {
  const auto scheme = [&](Hint grain, Hint threshold) {
    return wire::SchemeHint{static_cast<std::uint32_t>(hints.given(grain) ? hints.choice(grain) + 1 : 0),
                            static_cast<std::uint32_t>(hints.number(threshold))};
  };
  const std::lock_guard lock(mutex_);
  open_.throttle = scheme(Hint::throttle, Hint::throttle_threshold);
  open_.pin = scheme(Hint::pin, Hint::pin_threshold);
  stamped_at_.reset();
}

void ServerFile::recall() {
  file_.storage.forget(kWholeFile);
  raise_to(file_.shared.recalled_at, now());
  file_.drop_stale();
  file_.counters.add(Count::server_recalls);
}

void ServerFile::close() {
  for (ServerLink* link : route_.links) link->on_recall(handle_, {});
  const std::lock_guard lock(mutex_);
  if (std::exchange(closed_, true)) return;
  for (std::size_t server = 0; server < lanes_.size(); ++server) {
    if (lanes_[server].round != 0) route_.links[server]->tell({{.kind = wire::Kind::kClose, .handle = handle_}});
  }
}

std::int64_t ServerFile::changes() const {
  return file_.shared.write_backs + file_.shared.direct_writes + file_.shared.resizes;
}

void ServerFile::take_stamp() {
  const std::pair state(file_.shared.epoch.load(), changes());
  if (stamped_at_ == state) return;
  stamped_at_ = state;
  ++round_;
  try {
    open_.stamp = storage_.stamp();
  } catch (const StorageError&) {
    open_.stamp = {.inode = storage_.id().inode};  // with no size, so nothing is read
  }
}

std::optional<Bytes> ServerFile::validate() {
  const std::lock_guard lock(mutex_);
  if (closed_) return std::nullopt;
  const bool unannounced = changes() > file_.shared.announced;
  if (others_write_ || unannounced || file_.uncached()) {
    // After a lost connection, the server must hear of the open again.
    const std::size_t first = route_.home.value_or(0);
    if (lanes_[first].round == round_) open_at(first);
    return std::nullopt;
  }
  take_stamp();
  return stamped_at_->second > file_.shared.announced ? std::nullopt : std::optional(open_.stamp.size);
}

std::optional<Bytes> ServerFile::open_at(std::size_t server) {
  Lane& lane = lanes_[server];
  ServerLink& link = *route_.links[server];
  const std::optional<ServerLink::Welcome> welcome = lane.refused ? std::nullopt : link.connect();
  if (!welcome) return std::nullopt;
  if (lane.round != round_ || lane.welcome.connection != welcome->connection) {
    ServerLink::Call call{{open_, path_}};
    link.start(call);
    if (!link.finish(call)) return std::nullopt;
    const wire::Head& reply = call.message.head;
    const Nanos wait = std::clamp<Nanos>(reply.length, 0, 3600 * kSecond);
    lane = {*welcome, round_, reply.status == wire::Status::kOk ? now() + wait : kNever,
            reply.status == wire::Status::kRefused};
    if (lane.refused) {
      setup_.warn_once("refusals", "cache server " + in_quotes(link.address()) + " does not serve " + in_quotes(path_) +
                                       ": " + printable(call.message.text) +
                                       "; using the file system directly for such files");
    }
  }
  return lane.usable_from <= now() ? std::optional(lane.welcome.block_size) : std::nullopt;
}

Bytes ServerFile::capacity() {
  const std::lock_guard lock(mutex_);
  return lanes_[route_.home.value_or(0)].welcome.cache_size * std::ssize(lanes_);
}

void ServerFile::note_write(ByteRange range) {
  while (!range.empty()) {
    const auto [bits, end] = file_.bypasses.run_at(range.begin);
    if ((bits & kServerWrite) == 0) {
      const std::lock_guard lock(mutex_);
      to_load_.set(range.clipped_to({0, end}), 1, 1);
    }
    range.begin = end;
  }
}

void ServerFile::invalidate(std::int64_t changes, bool recall) {
  if (recall || others_write_ || changes > file_.shared.announced) {
    const Waiting waiting(file_.counters);
    const wire::Head request{.kind = wire::Kind::kInvalidate,
                             .flags = recall ? wire::kSyncWrite : 0U,
                             .stamp = {.inode = storage_.id().inode}};
    std::vector<ServerLink::Call> calls(route_.links.size(), {{request, path_}});
    for (ServerLink* link : route_.links) link->connect();
    std::size_t started = 0;
    try {
      for (; started < calls.size(); ++started) route_.links[started]->start(calls[started]);
    } catch (const std::bad_alloc&) {
      // As with a server that is away, the file's new stamp tells the others.
    }
    for (std::size_t i = 0; i < started; ++i) {
      if (route_.links[i]->finish(calls[i])) file_.counters.add(Count::server_invalidations);
    }
    raise_to(file_.shared.announced, changes);
  }
  if (!recall) send_loads();
}

void ServerFile::send_loads() {
  constexpr int kMostRuns = 256;
  std::unique_lock lock(mutex_);
  const SegmentBits written = std::exchange(to_load_, SegmentBits(segment_size_));
  lock.unlock();
  int runs = 0;
  for (Bytes at = 0; at < kMaxOffset && runs < kMostRuns; at = written.run_end(at)) {
    if (written.at(at) == 0) continue;
    ++runs;
    wire::Head load{
        .kind = wire::Kind::kLoad, .offset = at, .length = std::min(written.run_end(at), kMaxOffset) - at, .parts = 1};
    if (route_.home) {
      if (route_.links[*route_.home]->connect()) route_.links[*route_.home]->tell({load, path_});
      continue;
    }
    for (load.parts = static_cast<std::uint32_t>(route_.links.size()); load.part < load.parts; ++load.part) {
      if (route_.links[load.part]->connect()) route_.links[load.part]->tell({load, path_});
    }
  }
}

}  // namespace forerun

// ServerFile::read.

#include <deque>

#include "common/text.h"
#include "mpiio-cache/servers/server_file.h"

namespace forerun {
namespace {

constexpr std::size_t kMostUnderWay = 8;
/// A throttled client that reads nothing more from the server would never hear that it may go on.
constexpr Nanos kThrottleLasts = kSecond;

/// Calls `visit(part, supplied)` for each block of a request.
template <class Visit>
void each_part(ByteRange range, Bytes block_size, std::uint64_t supplied, Visit&& visit) {
  for (Bytes at = range.begin; at < range.end; supplied >>= 1) {
    const ByteRange part{at, std::min(range.end, round_up(at + 1, block_size))};
    visit(part, (supplied & 1) != 0);
    at = part.end;
  }
}

}  // namespace

/// Waits for its reply before it ends, since that writes to the caller's memory.
struct ServerFile::Transfer {
  ~Transfer() {
    if (link != nullptr) link->finish(call);
  }

  ByteRange range;
  Bytes block_size = 0;
  ServerLink* link = nullptr;
  ServerLink::Call call;
};

std::size_t ServerFile::server_for(Bytes offset) const {
  return route_.home ? *route_.home : wire::server_for(lasting_hash(path_), offset, route_.links.size());
}

void ServerFile::start(Transfer& transfer, ByteRange rest, std::span<const iovec> memory, Bytes offset, bool prefetch) {
  ByteRange& range = transfer.range;
  const auto [bits, run_end] = file_.bypasses.run_at(rest.begin);
  range = rest.clipped_to({0, std::min(run_end, round_up(rest.begin + 1, wire::kLargestRead))});
  const std::size_t server = server_for(range.begin);
  std::unique_lock lock(mutex_);
  if ((bits & kServerRead) != 0 || notices_.take({0, range.begin / segment_size_})) {
    return file_.counters.add(Count::server_bypasses);
  }
  const std::optional<Bytes> block_size = open_at(server);
  lock.unlock();
  if (!block_size) return;
  range.end = std::min(range.end, round_up(range.begin + 1, wire::window_for(*block_size)));
  transfer.block_size = *block_size;
  transfer.link = route_.links[server];
  transfer.call.message.head = {
      .kind = wire::Kind::kRead,
      .flags = (prefetch ? wire::kPrefetch : 0U) | (file_.settings.select_all ? wire::kSelectAll : 0U),
      .handle = handle_,
      .offset = range.begin,
      .length = range.size()};
  transfer.call.place = [&transfer, memory, offset](const wire::Head& reply) {
    std::vector<iovec> pieces;
    each_part(transfer.range, transfer.block_size, reply.blocks, [&](ByteRange part, bool supplied) {
      if (supplied) append_part(memory, part.shifted(-offset), pieces);
    });
    return pieces;
  };
  transfer.link->start(transfer.call);
}

void ServerFile::finish(Transfer& transfer, std::vector<ByteRange>& gaps) {
  const auto leave = [&](ByteRange part) {
    if (gaps.empty() || gaps.back().end != part.begin) gaps.push_back(part);
    gaps.back().end = part.end;
  };
  ServerLink* link = std::exchange(transfer.link, nullptr);
  if (link == nullptr || !link->finish(transfer.call)) return leave(transfer.range);
  const wire::Head& reply = transfer.call.message.head;
  const std::lock_guard lock(mutex_);
  if (reply.status == wire::Status::kStale) stamped_at_.reset();
  throttled_until_ = reply.has(wire::kThrottled) ? now() + kThrottleLasts : 0;
  file_.counters.add(Count::server_reads);
  file_.counters.add(Count::server_read_bytes, reply.data_size);
  each_part(transfer.range, transfer.block_size, reply.data_size > 0 ? reply.blocks : 0,
            [&](ByteRange part, bool supplied) {
              if (supplied) return;
              leave(part);
              if (reply.has(wire::kNotice)) notices_.hear({0, part.begin / segment_size_});
            });
}

Bytes ServerFile::read(Bytes offset, std::span<iovec> memory, bool prefetch) {
  const std::optional<Bytes> size = validate();
  if (!size) supplying_ = false;
  if (!size || offset >= *size) return read_fully(file_.storage, file_.counters, offset, memory);
  const ByteRange whole{offset, offset + size_of(memory)};
  std::vector<ByteRange> gaps;
  std::deque<Transfer> transfers;
  for (ByteRange rest = whole.clipped_to({0, *size}); !rest.empty() || !transfers.empty();) {
    if (!rest.empty() && transfers.size() < kMostUnderWay) {
      start(transfers.emplace_back(), rest, memory, offset, prefetch);
      rest.begin = transfers.back().range.end;
    } else {
      finish(transfers.front(), gaps);
      transfers.pop_front();
    }
  }
  supplying_ = gaps.empty();
  if (whole.end > *size) gaps.push_back({*size, whole.end});  // it may have grown

  Bytes total = whole.size();
  for (const ByteRange gap : gaps) {
    std::vector<iovec> pieces;
    append_part(memory, gap.shifted(-offset), pieces);
    const Bytes got = read_fully(file_.storage, file_.counters, gap.begin, pieces);
    if (got == gap.size()) continue;
    total = gap.begin + got - offset;
    break;
  }
  consume(memory, total);
  return total;
}

}  // namespace forerun

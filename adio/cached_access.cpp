// The data access calls of CachedHandle.

#include <shared_mutex>

#include "adio/cached_handle.h"
#include "adio/errors.h"

namespace forerun {
namespace {

/// A collective write of this much through a view with gaps waits for the other ranks, whose data fills them.
constexpr Bytes kLargeCollective = kMiB;
/// On fast storage, a smaller nonblocking call is over before a helper thread could wake.
constexpr Bytes kWorthAThread = 256 * kKiB;
/// Further nonblocking calls run in their caller, so that write-back always finds a worker.
constexpr int kMostInBackground = 12;

std::atomic<int> in_background{0};

}  // namespace

Buffer CachedHandle::checked_buffer(const Access& access) const {
  const Buffer buffer(access.buffer, access.count, access.type);
  if (access.direction == Direction::kRead) {
    require((amode_ & MPI_MODE_WRONLY) == 0, MPI_ERR_ACCESS);
  } else {
    require((amode_ & MPI_MODE_RDONLY) == 0 || buffer.size() == 0, MPI_ERR_READ_ONLY);
  }
  if (access.positioning <= Access::kIndividual) require_random_access();
  require(view_.etype_size == 1 || buffer.size() % view_.etype_size == 0, MPI_ERR_IO);
  return buffer;
}

CachedHandle::Transfer CachedHandle::prepare(const Access& access) {
  const auto etypes = [&](const Buffer& buffer) {
    return view_.mapping.empty() ? 0 : buffer.size() / view_.etype_size;
  };
  std::int64_t offset = access.offset;
  if (access.positioning == Access::kOrdered) {
    // A rank with bad arguments still takes part, with nothing, and fails below.
    std::int64_t own = 0;
    guarded([&] { own = etypes(checked_buffer(access)); });
    const Team::Tally amounts = team_.freeze_pointer(own);
    offset = std::min(amounts.pointer + amounts.before, kMaxOffset);
    team_.set_pointer(std::min(amounts.pointer + amounts.sum, kMaxOffset));
  }
  const Buffer buffer = checked_buffer(access);
  // Pointers move by the amount asked for, even at the end of the file.
  if (access.positioning == Access::kIndividual) offset = position_.fetch_add(etypes(buffer));
  if (access.positioning == Access::kShared) offset = team_.advance_pointer(etypes(buffer));
  return {access.direction, buffer, view_.positions(offset, buffer.size())};
}

Bytes CachedHandle::move_data(const Transfer& transfer) {
  const bool writing = transfer.direction == Direction::kWrite;
  const Trace::Call call(trace_, writing ? Operation::kWrite : Operation::kRead, name_hash_, &view_.mapping,
                         transfer.positions);
  if (activity_ != nullptr) activity_->note(name_hash_, writing, view_.mapping, transfer.positions);
  if (writing) {
    transfer.buffer.write(data_, view_.mapping, transfer.positions);
    if (ServerFile* servers = file_->state().servers) servers->note_write(hull_of(view_.mapping, transfer.positions));
    if (sync_write_.load(std::memory_order_relaxed)) {
      if (span_) span_->sync();
      file_->recall_others();
    }
    link_->writes.advance();
    return transfer.positions.size();
  }
  const ReadResult result = transfer.buffer.read(data_, view_.mapping, transfer.positions);
  prefetcher_->after_read(view_.mapping, transfer.positions, result.outcome);
  return result.bytes;
}

template <class Move>
Bytes CachedHandle::atomically(Direction direction, Move&& move) {
  if (!atomic_) return move();
  if (span_) {
    const SpanningFile::AtomicAccess lock(*span_, direction == Direction::kWrite);
    return move();
  }
  ProcessSharedMutex& whole_file = file_->state().shared.atomic_mode;
  if (direction == Direction::kRead) {
    const std::shared_lock lock(whole_file);
    return move();
  }
  const std::lock_guard lock(whole_file);
  return move();
}

Bytes CachedHandle::run(const Transfer& transfer) {
  return transfer.positions.empty() ? 0 : atomically(transfer.direction, [&] { return move_data(transfer); });
}

Bytes CachedHandle::load(const Mapping& view, ByteRange positions, char* memory) {
  require((amode_ & MPI_MODE_WRONLY) == 0, MPI_ERR_ACCESS);
  const OpenFile& file = file_->state();
  if (view.contiguous() && file_->fetcher().prefetching_pays() && !file.uncached()) {
    // Whole pages, since the next entry of an index is likely to be wanted too, and the thread waits for each miss.
    if (file_->size_in_doubt()) file_->size();
    file_->fetcher().fetch(hull_of(view, positions).rounded_out(file.pages.page_size()), Fetcher::Purpose::kPrefetch);
  }
  return atomically(Direction::kRead, [&] { return data_.load(view, positions, memory).bytes; });
}

Bytes CachedHandle::access(const Access& access) {
  if (access.collective && access.direction == Direction::kWrite) return write_collectively(access);
  if (access.collective) team_.await_writes();
  return run(prepare(access));
}

Bytes CachedHandle::write_collectively(const Access& access) {
  std::optional<Transfer> transfer;
  int error = guarded([&] { transfer = prepare(access); });
  const bool merging =
      !file_->state().settings.write_behind || (transfer && transfer->positions.size() >= kLargeCollective);
  team_.enter_write(merging && !view_.mapping.contiguous());
  Bytes bytes = 0;
  if (transfer) error = guarded([&] { bytes = run(*transfer); });
  team_.leave_write();
  require(error == MPI_SUCCESS, error);
  return bytes;
}

void CachedHandle::begin_split(const Access& access) {
  require(!split_, MPI_ERR_IO);
  split_ = this->access(access);
}

Bytes CachedHandle::end_split() {
  require(split_.has_value(), MPI_ERR_IO);
  return *std::exchange(split_, std::nullopt);
}

bool CachedHandle::would_wait(const Transfer& transfer) {
  const ByteRange positions = transfer.positions;
  const Mapping& view = view_.mapping;
  if (positions.empty()) return false;
  const bool large = positions.size() >= kWorthAThread;
  if (transfer.direction == Direction::kWrite) {
    return view.contiguous() && (large || !file_->state().local) && file_->would_write_directly(positions.size());
  }
  return (large || file_->fetcher().slow()) && !file_->has(hull_of(view, positions));
}

bool CachedHandle::run_in_background(const Transfer& transfer, const std::shared_ptr<Completion>& completion) {
  if (atomic_ || !transfer.buffer.dense() || in_background >= kMostInBackground || !would_wait(transfer)) return false;
  return nonblocking_.submit(
      Workers::Priority::kDemand, [this, transfer, completion, slot = std::make_shared<Counted>(in_background)] {
        Bytes bytes = 0;
        const int error = guarded([&] {
          try {
            bytes = run(transfer);
          } catch (const StorageError& failure) {
            // An error from Wait goes to a communicator's handler, which is fatal by default. Sync and close return
            // this one.
            if (transfer.direction == Direction::kRead) throw;
            report_lost_write(file_->state(), transfer.positions.shifted(view_.mapping.offset_of(0)), failure.error());
          }
        });
        completion->finish(bytes, error);
      });
}

MPI_Request CachedHandle::start(const Access& access) {
  const Transfer transfer = prepare(access);
  auto completion = std::make_shared<Completion>();
  if (!run_in_background(transfer, completion)) completion->finish(run(transfer), MPI_SUCCESS);
  return make_request(std::move(completion));
}

}  // namespace forerun

#pragma once

#include <memory>
#include <optional>

#include "mpiio-cache/flusher.h"
#include "mpiio-cache/reader.h"
#include "mpiio-cache/writer.h"

namespace forerun {

/// A process's part of the collective cache: the pool and the threads that serve it. Outlives its files.
struct Cache {
  Cache(SharedMemory control, SharedMemory pages, int processes, int self, Pool::Place place = {},
        ThreadSetup setup = {})
      : pool(std::move(control), std::move(pages), processes, self, std::move(place)), workers(std::move(setup)) {}

  Pool pool;
  Workers workers;
  Flusher flusher{pool, workers};
};

/// One process's open of a file through the cache. It is coherent with every other open of that file on the host.
/// Thread-safe, but for `close`. Failures of storage are StorageErrors.
class CachedFile {
 public:
  /// Drops what may be stale. Throws a std::exception that says why, if the file cannot be cached.
  /// `name` is for messages; `counters` must outlive this object.
  CachedFile(Cache& cache, std::unique_ptr<Storage> storage, FileId id, std::string name, bool writable,
             const Hints& hints, Counters& counters);
  CachedFile(const CachedFile&) = delete;
  CachedFile& operator=(const CachedFile&) = delete;
  ~CachedFile();

  /// Reads the data `positions` of `view` into contiguous memory, as far as the end of the file.
  ReadResult read(const Mapping& view, ByteRange positions, char* memory);
  /// Fails without writing, once, if a background write has failed.
  void write(const Mapping& view, ByteRange positions, const char* memory);

  /// Makes all ranks' writes so far durable, and drops what may be stale. Fails if data was lost since the last sync.
  void sync();
  /// Writes all ranks' dirty data. Fails if any data was lost while the file was open. Only destruction may follow.
  void close();

  /// Writes all ranks' dirty data. A failure is left for `has_unreturned_failure` and later calls.
  void flush();

  Bytes size();
  void resize(Bytes size);
  void preallocate(Bytes size);

  /// Whether a write failed that no call has returned.
  [[nodiscard]] bool has_unreturned_failure() const;
  /// Whether the cache has all of `range`, or soon will.
  [[nodiscard]] bool has(ByteRange range) const {
    return !file_.shared_with_mpi() && !size_in_doubt() && fetcher_.has(range);
  }
  /// Whether a contiguous write of this length would have to wait for storage.
  [[nodiscard]] bool would_write_directly(Bytes length) const { return writer_ && writer_->goes_straight(length); }

  [[nodiscard]] OpenFile& state() { return file_; }
  [[nodiscard]] Fetcher& fetcher() { return fetcher_; }

 private:
  /// Keeps the file in the pool's table.
  struct Attachment {
    Attachment(Pool& pool, FileId id, const Hints& hints, Counters& counters);
    Attachment(const Attachment&) = delete;
    Attachment& operator=(const Attachment&) = delete;
    ~Attachment() { counters.add(Count::prefetches_wasted, pool.detach(shared)); }

    Pool& pool;
    SharedFile& shared;
    Counters& counters;
  };

  [[nodiscard]] bool size_in_doubt() const { return file_.shared.size_epoch != file_.shared.epoch; }
  void refresh_size();
  /// Storage is asked for the size again when that is next needed.
  void drop_stale() { ++file_.shared.epoch; }
  ReadResult read_beside_mpi(const Mapping& view, ByteRange positions, char* memory);
  void return_failure(std::atomic<std::uint32_t>& seen);
  void stop_writing();

  Cache& cache_;
  std::unique_ptr<Storage> storage_;
  Attachment attachment_;
  OpenFile file_;
  std::unique_ptr<WriteBehind> write_behind_;  ///< null if read-only
  DirectAccess direct_;
  Fetcher fetcher_;
  Reader reader_;
  std::optional<Writer> writer_;
  // The file's count of failures, as each kind of call last returned it.
  std::atomic<std::uint32_t> seen_by_write_;
  std::atomic<std::uint32_t> seen_by_sync_;
  std::atomic<std::uint32_t> seen_by_close_;
};

}  // namespace forerun

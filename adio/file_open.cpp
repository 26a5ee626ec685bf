// Opening and closing, and the ranks' joint decision whether to cache a file.

#include "adio/errors.h"
#include "adio/file_name.h"
#include "adio/handles.h"
#include "adio/native.h"
#include "adio/runtime.h"
#include "common/log.h"
#include "common/posix_storage.h"

namespace forerun {
namespace {

constexpr const char* kAnotherRank = "another rank cannot cache it";

/// The MPI may open files of its own through these functions while it opens one of the program's.
thread_local bool opening = false;

int open_natively(MPI_Comm comm, const char* name, int amode, MPI_Info info, MPI_File* handle) {
  struct Guard {
    bool before = std::exchange(opening, true);
    ~Guard() { opening = before; }
  } const guard;
  return FORERUN_NATIVE(File_open)(comm, name, amode, info, handle);
}

bool is_intracommunicator(MPI_Comm comm) {
  int inter = 1;
  return comm != MPI_COMM_NULL && PMPI_Comm_test_inter(comm, &inter) == MPI_SUCCESS && inter == 0;
}

/// Makes `hints` say what the pool is really like.
void adopt_geometry(Geometry geometry, Hints& hints) {
  for (const auto& [hint, in_force] :
       {std::pair{Hint::cache_size, geometry.cache_size}, {Hint::page_size, geometry.page_size}}) {
    const std::string asked = hints.text(hint);
    hints.set(hint, in_force);
    if (!hints.given(hint) || asked == hints.text(hint)) continue;
    Runtime::get()->warn_once("hint " + std::string(spec_of(hint).name) + ": " + asked +
                              " is not possible, since other files have the pool open or memory is short; using " +
                              hints.text(hint));
  }
}

}  // namespace

int File::open(MPI_Comm comm, const char* name, int amode, MPI_Info info, MPI_File* handle) {
  Runtime* runtime = Runtime::get();
  if (runtime == nullptr || opening || name == nullptr || handle == nullptr || !is_intracommunicator(comm)) {
    return open_natively(comm, name, amode, info, handle);
  }
  std::unique_ptr<File> file;
  std::string reason;
  std::optional<NativeUse> appending;
  int error = guarded([&] {
    file.reset(new File(amode, runtime->hints()));
    runtime->apply_info(info, file->hints_);
    reason = file->why_not_cacheable(comm);
    // The MPI asks storage where the file ends, so another open's dirty data must be there first.
    if ((amode & MPI_MODE_APPEND) != 0 && !reason.empty() && runtime->cache() != nullptr) {
      if (const auto id = regular_file_at(resolve_name(name).path)) appending.emplace(runtime->cache()->pool, *id);
    }
  });
  if (error != MPI_SUCCESS) return raise_error(MPI_FILE_NULL, error);

  file->sequential_hidden_ = reason.empty() && (amode & MPI_MODE_SEQUENTIAL) != 0 && (amode & MPI_MODE_RDWR) == 0;
  error = open_natively(comm, name, file->sequential_hidden_ ? amode & ~MPI_MODE_SEQUENTIAL : amode, info, handle);
  // After a handler of the program's own, MPICH returns success from an open that failed.
  if (error != MPI_SUCCESS || *handle == MPI_FILE_NULL) return error;

  error = guarded([&] {
    const ResolvedName resolved = resolve_name(name);
    file->handle_ = *handle;
    file->path_ = absolute_path(resolved.path);
    file->id_ = regular_file_at(resolved.path);
    file->counters_.add(Count::opens);
    if (reason.empty()) reason = file->try_to_cache(comm, resolved.problem);
    if (!reason.empty()) file->pass_to_mpi(reason);
    Handles::add(*handle, std::move(file));
  });
  return error == MPI_SUCCESS ? error : raise_error(MPI_FILE_NULL, error);
}

std::string File::why_not_cacheable(MPI_Comm comm) const {
  const Runtime& runtime = *Runtime::get();
  const std::int64_t pool = runtime.pool_id();
  std::array<std::int64_t, 4> most{hints_.on(Hint::enable) ? 0 : 1, pool == 0 ? 1 : 0, pool, -pool};
  PMPI_Allreduce(MPI_IN_PLACE, most.data(), most.size(), MPI_INT64_T, MPI_MAX, comm);
  if (most[0] != 0) return "forerun_enable is false";
  if (most[1] != 0) return pool == 0 ? runtime.no_cache_reason() : kAnotherRank;
  return most[2] != -most[3] ? "it is open on several hosts, or in several jobs" : "";
}

std::string File::try_to_cache(MPI_Comm comm, const std::string& own_reason) {
  Runtime& runtime = *Runtime::get();
  int rank = 0;
  int ranks = 0;
  PMPI_Comm_rank(comm, &rank);
  PMPI_Comm_size(comm, &ranks);

  struct Offer {
    std::int64_t seat = -1;  // if this rank can cache the file
    std::int64_t file = 0;
    Bytes start = 0;
  } own;
  std::string reason = own_reason.empty() && !id_ ? "it is not a regular file" : own_reason;
  std::unique_ptr<CachedFile> cached;
  if (reason.empty()) {
    try {
      const bool writable = (amode_ & MPI_MODE_RDONLY) == 0;
      auto storage = std::make_unique<PosixStorage>(path_, writable);
      id_ = storage->id();
      cached =
          std::make_unique<CachedFile>(*runtime.cache(), std::move(storage), *id_, path_, writable, hints_, counters_);
      const Bytes start = (amode_ & MPI_MODE_APPEND) != 0 ? cached->size() : 0;
      own = {runtime.seats().take(ranks), cached->state().shared.number, start};
      if (own.seat < 0) reason = "more than " + std::to_string(Seats::kPerProcess) + " files are open in one rank";
    } catch (const StorageError& failure) {
      reason = "it cannot be opened a second time: " + error_text(failure.error());
    } catch (const std::exception& failure) {
      reason = failure.what();
    }
  }
  std::vector<Offer> offers(ranks);
  PMPI_Allgather(&own, sizeof own, MPI_BYTE, offers.data(), sizeof own, MPI_BYTE, comm);

  std::vector<Seat*> seats;
  Bytes start = 0;
  for (const Offer& offer : offers) {
    if (offer.seat >= 0) seats.push_back(&runtime.seats().at(offer.seat));
    if (reason.empty() && offer.seat < 0) reason = kAnotherRank;
    if (reason.empty() && offer.file != own.file) reason = "the name means different files to different ranks";
    start = std::max(start, offer.start);
  }
  auto team = std::make_unique<Team>(std::move(seats), rank, runtime.world());  // gives the seats up when it ends
  if (!reason.empty()) return reason;
  adopt_geometry(runtime.cache()->pool.geometry(), hints_);
  cached_ = std::make_unique<CachedHandle>(std::move(cached), std::move(team), amode_, hints_, start);
  return "";
}

void File::pass_to_mpi(std::string reason) {
  passed_to_mpi_ = std::move(reason);
  hints_.set(Hint::enable, 0);
  if (Cache* cache = Runtime::get()->cache(); cache != nullptr && id_) native_.emplace(cache->pool, *id_);
}

int File::close(MPI_File* handle) {
  const std::unique_ptr<File> file =
      handle != nullptr && Handles::find(*handle) != nullptr ? Handles::remove(*handle) : nullptr;
  if (!file) return FORERUN_NATIVE(File_close)(handle);
  int error = file->lost_data_;
  const int failure = guarded([&] {
    if (file->cached_) error = file->cached_->close();
    file->cached_.reset();
    file->add_to(Runtime::get()->report());
  });
  if (error == MPI_SUCCESS) error = failure;
  // The handler needs a live handle. The MPI's close is collective, so it follows whatever the handler returns.
  if (error != MPI_SUCCESS) raise_error(*handle, error);
  const int native_error = FORERUN_NATIVE(File_close)(handle);
  return error != MPI_SUCCESS ? error : native_error;
}

void File::add_to(Report& report) {
  if (!std::exchange(reported_, true)) report.add(path_, counters_, passed_to_mpi_);
}

}  // namespace forerun

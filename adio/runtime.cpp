#include "adio/runtime.h"

#include <cstdlib>
#include <random>

#include "adio/datatype.h"
#include "adio/errors.h"
#include "adio/handles.h"
#include "common/log.h"

namespace forerun {
namespace {

std::atomic<Runtime*> the_runtime{nullptr};

/// How long an abort or exit waits with no page being written, and how long in all.
constexpr Nanos kStalledDeadline = 10 * kSecond;
constexpr Nanos kFlushDeadline = 60 * kSecond;

int size_of(MPI_Comm comm) {
  int size = 0;
  PMPI_Comm_size(comm, &size);
  return size;
}

}  // namespace

void Runtime::start() noexcept {
  if (the_runtime != nullptr) return;
  guarded([] { the_runtime = new Runtime; });
}

Runtime* Runtime::get() { return the_runtime; }

Runtime::Runtime() {
  PMPI_Comm_dup(MPI_COMM_WORLD, &world_);
  MPI_Comm host = MPI_COMM_NULL;
  PMPI_Comm_split_type(world_, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
  const bool one_host = size_of(host) == size_of(world_);
  join_pool(host);
  PMPI_Comm_free(&host);
  start_datatypes();

  hints_ = Hints::from_environment([this](const std::string& message) { warn_once(message); });
  // An abort on one host cannot yet reach the dirty data of another.
  if (!one_host && !hints_.given(Hint::write_behind)) hints_.set(Hint::write_behind, 0);
  report_.send_to(hints_.text(Hint::report));

  // Finalize deletes these attributes first of all, the oldest last: so after libraries have closed their files.
  int key = MPI_KEYVAL_INVALID;
  const auto on_finalize = [](MPI_Comm, int, void* runtime, void*) -> int {
    guarded([&] { static_cast<Runtime*>(runtime)->finalize(); });
    return MPI_SUCCESS;
  };
  PMPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, nullptr);
  PMPI_Comm_set_attr(MPI_COMM_SELF, key, this);
  PMPI_Comm_free_keyval(&key);
  on_exit(at_exit, this);
}

void Runtime::join_pool(MPI_Comm host) {
  int self = 0;
  PMPI_Comm_rank(host, &self);
  const int processes = size_of(host);
  const std::array<Bytes, 3> sizes{Pool::control_size(processes), 0, Seats::memory_size(processes)};
  struct {
    std::int64_t id = 0;
    std::array<SharedMemory::Ticket, 3> tickets{};
  } invitation;
  std::vector<SharedMemory> memory;
  int error = 0;
  const auto attempt = [&](auto&& step) {
    try {
      step();
    } catch (const std::system_error& failure) {
      error = failure.code().value();
    }
  };
  if (self == 0) {
    attempt([&] {
      for (std::size_t i = 0; i < sizes.size(); ++i) invitation.tickets[i] = memory.emplace_back(sizes[i]).ticket();
      std::random_device random;
      invitation.id = std::uniform_int_distribution<std::int64_t>(1, kMaxOffset)(random);
    });
  }
  PMPI_Bcast(&invitation, sizeof invitation, MPI_BYTE, 0, host);
  if (self != 0 && invitation.id != 0) {
    attempt([&] {
      for (std::size_t i = 0; i < sizes.size(); ++i) memory.emplace_back(invitation.tickets[i], sizes[i]);
    });
  }
  PMPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_INT, MPI_MAX, host);
  if (error != 0) {
    no_cache_reason_ = "no shared memory: " + error_text(error);
    return;
  }
  pool_id_ = invitation.id;
  seats_ = std::make_unique<Seats>(std::move(memory[2]), self);
  cache_ = std::make_unique<Cache>(
      std::move(memory[0]), std::move(memory[1]), processes, self,
      [this](void* pages, Bytes size) { placement_.spread(pages, size); }, [this] { placement_.free_this_thread(); });
}

void Runtime::apply_info(MPI_Info info, Hints& hints) {
  int keys = 0;
  if (info == MPI_INFO_NULL || PMPI_Info_get_nkeys(info, &keys) != MPI_SUCCESS) return;
  for (int i = 0; i < keys; ++i) {
    std::array<char, MPI_MAX_INFO_KEY + 1> key{};
    std::array<char, MPI_MAX_INFO_VAL + 1> value{};
    int found = 0;
    PMPI_Info_get_nthkey(info, i, key.data());
    PMPI_Info_get(info, key.data(), MPI_MAX_INFO_VAL, value.data(), &found);
    if (found != 0) hints.set(key.data(), value.data(), "", [this](const std::string& message) { warn_once(message); });
  }
  if (hints.text(Hint::report) != hints_.text(Hint::report)) report_.send_to(hints.text(Hint::report));
}

void Runtime::warn_once(const std::string& message) {
  int rank = 0;
  PMPI_Comm_rank(world_, &rank);
  if (cache_ ? cache_->pool.first_to_warn(message) : rank == 0) warn(message);
}

void Runtime::finalize() {
  // Other ranks may still be at work, so only this one's files are flushed. Later writes go straight through.
  for (File* file : Handles::all()) {
    if (CachedHandle* cached = file->cached(); cached != nullptr && !cached->flush_for_good()) fail_at_exit();
    file->add_to(report_);
  }
  hints_.set(Hint::write_behind, 0);
  report_.write(world_);
  if (cache_) {
    cache_->flusher.stop();
    cache_->workers.stop();
  }
  finalized_ = true;
}

void Runtime::flush_before_the_end() noexcept {
  Runtime* runtime = get();
  if (runtime == nullptr || !runtime->cache_ || runtime->pid_ != getpid()) return;
  Pool& pool = runtime->cache_->pool;
  const Nanos deadline = now() + kFlushDeadline;
  for (std::uint32_t progress = pool.state().cleaned.ticket(); !pool.drain(now() + kStalledDeadline);) {
    const std::uint32_t before = std::exchange(progress, pool.state().cleaned.ticket());
    if (progress != before && now() < deadline) continue;
    warn("the job is ending, and storage has not taken " + std::to_string(pool.state().dirty_pages) +
         " pages of data in time");
    runtime->fail_at_exit();
    return;
  }
}

void Runtime::at_exit(int status, void* context) {
  auto& runtime = *static_cast<Runtime*>(context);
  if (runtime.pid_ != getpid()) return;  // a forked child
  if (!runtime.finalized_) {
    flush_before_the_end();
    if (Handles::any_unreturned_failure()) runtime.fail_at_exit();
  }
  if (status != 0 || !runtime.failed_) return;
  warn("written data was lost and no MPI call could report it; exiting with status 1");
  // glibc lets an exit handler call exit: it runs the handlers that remain, and uses the last status.
  std::exit(EXIT_FAILURE);
}

}  // namespace forerun

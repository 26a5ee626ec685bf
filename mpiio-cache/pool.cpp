#include "mpiio-cache/pool.h"

#include <mutex>
#include <new>

namespace forerun {
namespace {

constexpr Bytes kFilesAt = sizeof(PoolState);
constexpr Bytes kDoorbellsAt = kFilesAt + Bytes{sizeof(SharedFile)} * Pool::kMaxFiles;

bool in_use(const SharedFile& file) { return file.cached_opens > 0 || file.native_opens > 0; }

void count_stranger(SharedFile& file, int change, bool writable) {
  if (writable) ++file.stranger_turns;
  file.strangers += change;
}

}  // namespace

Bytes Pool::control_size(int processes) { return kDoorbellsAt + Bytes{sizeof(ProcessEvent)} * processes; }

Pool::Pool(SharedMemory control, SharedMemory pages, int processes, int self, Place place)
    : control_(std::move(control)),
      memory_(std::move(pages)),
      processes_(processes),
      self_(self),
      place_(std::move(place)),
      state_(*control_.at<PoolState>()),
      files_(control_.at<SharedFile>(kFilesAt)),
      doorbells_(control_.at<ProcessEvent>(kDoorbellsAt)) {}

std::int64_t Pool::page_count(Geometry geometry) const {
  return PageTable::pages_within(geometry.cache_size * processes_, geometry.page_size);
}

void Pool::reshape(Geometry wanted) {
  const Bytes half_of_memory = sysconf(_SC_PHYS_PAGES) / 2 * sysconf(_SC_PAGESIZE);
  Geometry geometry{std::min(wanted.cache_size, round_down(half_of_memory / processes_, kMiB)), wanted.page_size};
  state_.wanted = {};
  for (;; geometry.cache_size /= 2) {
    try {
      const Bytes size = PageTable::memory_for(page_count(geometry), geometry.page_size);
      memory_.reset(size);
      memory_.map(size);
      if (place_) place_(memory_.at<char>(), size);
      break;
    } catch (const std::system_error&) {
      if (geometry.cache_size == 0) throw;
    }
  }
  state_.wanted = wanted;
  state_.geometry = geometry;
  ++state_.generation;
}

SharedFile& Pool::attach(FileId id, Geometry wanted, Opener& opener) {
  SharedFile& file = enter(id, wanted, opener);
  if (opener.span == 0) await_lenders(file);
  return file;
}

void Pool::await_lenders(const SharedFile& file) {
  // A lender counts itself and then looks for strangers, so one of the two sees the other.
  if (file.lenders > 0) ring_all();
  state_.cleaned.wait_until([&] { return file.lenders == 0; });
}

SharedFile& Pool::enter(FileId id, Geometry wanted, Opener& opener) {
  const std::lock_guard lock(state_.files_mutex);
  try {
    if (state_.cached_opens == 0 && state_.wanted != wanted) reshape(wanted);
    if (generation_ != state_.generation) {
      const std::int64_t pages = page_count(state_.geometry);
      const Bytes page_size = state_.geometry.page_size;
      memory_.map(PageTable::memory_for(pages, page_size));
      table_ = std::make_unique<PageTable>(memory_.at<char>(), pages, page_size, state_, files_);
      generation_ = state_.generation;
    }
  } catch (const std::system_error& failure) {
    throw std::runtime_error("no shared memory: " + failure.code().message());
  }
  SharedFile* file = entry_for(id);
  if (file == nullptr)
    throw std::runtime_error("more than " + std::to_string(kMaxFiles) + " files are open on the host");
  ++file->cached_opens;
  ++state_.cached_opens;
  if (file->span_opens > 0 && file->span != opener.span) opener.span = 0;
  if (opener.span != 0) {
    file->span = opener.span;
    ++file->span_opens;
  } else {
    count_stranger(*file, 1, opener.writable);
  }
  return *file;
}

std::int64_t Pool::detach(SharedFile& file, Opener opener) {
  const std::lock_guard lock(state_.files_mutex);
  if (opener.span != 0) {
    --file.span_opens;
  } else {
    count_stranger(file, -1, opener.writable);
  }
  if (--file.cached_opens == 0) table_->free_all(file);
  --state_.cached_opens;
  const std::int64_t wasted = file.prefetches_wasted.exchange(0);
  release_if_unused(file);
  return wasted;
}

SharedFile* Pool::attach_native(FileId id) {
  SharedFile* file = nullptr;
  {
    const std::lock_guard lock(state_.files_mutex);
    file = entry_for(id);
    if (file == nullptr) return nullptr;
    ++file->native_opens;
    count_stranger(*file, 1, true);
  }
  await_lenders(*file);
  if (file->dirty_pages > 0) ring_all();
  state_.cleaned.wait_until([&] { return file->dirty_pages == 0; });
  return file;
}

void Pool::detach_native(SharedFile& file) {
  const std::lock_guard lock(state_.files_mutex);
  ++file.epoch;
  --file.native_opens;
  count_stranger(file, -1, true);
  release_if_unused(file);
}

SharedFile* Pool::entry_for(FileId id) {
  std::uint32_t vacant = state_.files_in_use;
  for (std::uint32_t slot = state_.files_in_use; slot-- > 0;) {
    if (!in_use(files_[slot])) {
      vacant = slot;
    } else if (files_[slot].id == id) {
      return &files_[slot];
    }
  }
  if (vacant == kMaxFiles) return nullptr;
  state_.files_in_use = std::max(state_.files_in_use, vacant + 1);
  auto* file = new (&files_[vacant]) SharedFile{};
  file->id = id;
  file->number = vacant + 1;
  return file;
}

void Pool::release_if_unused(SharedFile& file) {
  if (in_use(file)) return;
  while (state_.files_in_use > 0 && !in_use(files_[state_.files_in_use - 1])) --state_.files_in_use;
}

void Pool::begin_drain() {
  state_.draining = true;
  ring_all();
}

void Pool::ring_all() const {
  for (int process = 0; process < processes_; ++process) doorbells_[process].notify();
}

bool Pool::first_to_warn(std::string_view message) {
  const std::uint64_t hash = std::hash<std::string_view>{}(message) | 1;
  const std::lock_guard lock(state_.files_mutex);
  for (std::uint64_t& given : state_.warnings) {
    if (given == hash) return false;
    if (given == 0) {
      given = hash;
      break;
    }
  }
  return true;
}

}  // namespace forerun

#include "adio/thread_level.h"

#include <link.h>
#include <mpi.h>

#include <cstdlib>
#include <cstring>
#include <span>

#include "common/text.h"

namespace forerun {
namespace {

/// The MPI cannot be asked yet, so this goes by what launchers tell their processes.
bool may_span_hosts() {
  for (const auto& [all, here] :
       {std::pair{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"}, {"PMI_SIZE", "MPI_LOCALNRANKS"}}) {
    const char* ranks = std::getenv(all);
    const char* local_ranks = std::getenv(here);
    if (ranks != nullptr && local_ranks != nullptr) return std::strcmp(ranks, local_ranks) != 0;
  }
  if (const char* hosts = std::getenv("SLURM_STEP_NUM_NODES")) return std::strcmp(hosts, "1") != 0;
  const std::array kLaunched{"PMI_RANK", "PMI_ID", "PMIX_RANK"};
  return std::any_of(kLaunched.begin(), kLaunched.end(), [](const char* name) { return std::getenv(name) != nullptr; });
}

/// Whether an object's dynamic symbols name a function that makes a window, in any language's spelling.
[[maybe_unused]] int names_a_window(dl_phdr_info* object, std::size_t /*size*/, void* /*context*/) {
  const std::string_view path = object->dlpi_name;
  // The MPI's own libraries name them all.
  if (path.substr(path.rfind('/') + 1).starts_with("libmpi")) return 0;
  for (const ElfW(Phdr) & segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
    if (segment.p_type != PT_DYNAMIC) continue;
    ElfW(Addr) strings = 0;
    std::size_t length = 0;
    // NOLINTBEGIN(performance-no-int-to-ptr): the loader gives addresses as integers.
    for (auto* entry = reinterpret_cast<const ElfW(Dyn)*>(object->dlpi_addr + segment.p_vaddr); entry->d_tag != DT_NULL;
         ++entry) {
      if (entry->d_tag == DT_STRTAB) strings = entry->d_un.d_ptr;
      if (entry->d_tag == DT_STRSZ) length = entry->d_un.d_val;
    }
    if (strings < object->dlpi_addr) strings += object->dlpi_addr;  // some loaders leave it relative
    const std::string_view names(reinterpret_cast<const char*>(strings), length);
    // NOLINTEND(performance-no-int-to-ptr)
    for (const char* name : {"MPI_Win_create", "MPI_Win_allocate", "mpi_win_create", "mpi_win_allocate"}) {
      if (names.find(name) != std::string_view::npos) return 1;
    }
  }
  return 0;
}

/// Before version 5, Open MPI makes windows without RDMA hardware by its component pt2pt, which refuses the level.
bool windows_may_refuse() {
#if defined(OMPI_MAJOR_VERSION) && OMPI_MAJOR_VERSION < 5
  if (const char* chosen = std::getenv("OMPI_MCA_osc"); chosen != nullptr && *chosen != '\0') {
    const bool excluding = *chosen == '^';
    const bool named = is_among("pt2pt", excluding ? chosen + 1 : chosen);
    if (named || !excluding) return named && !excluding;
  }
  return dl_iterate_phdr(names_a_window, nullptr) != 0;
#else
  return false;
#endif
}

}  // namespace

const char* why_not_multiple(const Hints& hints) {
  if (hints.has(Hint::thread_level, "multiple")) return nullptr;
  if (hints.has(Hint::thread_level, "program")) return "forerun_thread_level is program";
  if (!hints.on(Hint::enable)) return "forerun_enable was false at the start";
  if (!may_span_hosts()) return "the launcher did not say so (try forerun_thread_level multiple)";
  return windows_may_refuse() ? "Open MPI's osc pt2pt would refuse MPI_THREAD_MULTIPLE" : nullptr;
}

}  // namespace forerun

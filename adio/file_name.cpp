#include "adio/file_name.h"

#include <mpi.h>
#include <strings.h>
#include <unistd.h>

#include <cstdlib>

#include "common/text.h"

namespace forerun {
namespace {

bool is_posix_prefix(std::string_view prefix) {
  return is_among(lower_case(prefix), "forerun,ufs,nfs,xfs,lustre,gpfs,panfs");
}

[[maybe_unused]] std::string not_posix(std::string_view prefix) {
  return "the file system " + std::string(prefix) + " is not reached through POSIX";
}

}  // namespace

bool chooses_the_driver(const char* name) noexcept {
  constexpr std::string_view kPrefix = "forerun:";
  const char* forced = std::getenv("ROMIO_FSTYPE_FORCE");
  return strncasecmp(forced != nullptr ? forced : name, kPrefix.data(), kPrefix.size()) == 0;
}

ResolvedName resolve_name(const std::string& name) {
  const std::size_t colon = name.find(':');
  const bool has_prefix = colon != std::string::npos && colon > 1;
  const std::string prefix = has_prefix ? name.substr(0, colon) : "";
  const std::string rest = has_prefix ? name.substr(colon + 1) : name;
#ifdef MPICH
  if (const char* forced = std::getenv("ROMIO_FSTYPE_FORCE"); forced != nullptr) {
    const std::string_view driver = split(forced, ':').front();
    if (!is_posix_prefix(driver)) return {rest, not_posix(driver)};
  }
  return {rest, has_prefix && !is_posix_prefix(prefix) ? not_posix(prefix) : ""};
#else
  // Either component may have opened it, so go by what exists.
  const auto exists = [](const std::string& path) { return access(path.c_str(), F_OK) == 0; };
  if (!is_posix_prefix(prefix) || !exists(rest)) return {name, ""};
  return exists(name) ? ResolvedName{name, "the name could mean either of two files"} : ResolvedName{rest, ""};
#endif
}

}  // namespace forerun

#include "tools/installation.h"

#include <fstream>
#include <set>

#include "common/log.h"
#include "common/text.h"
#include "tools/environment.h"

namespace forerun {
namespace {

namespace fs = std::filesystem;

bool is_elf(const fs::path& path) {
  std::string magic(4, ' ');
  std::ifstream(path).read(magic.data(), 4);
  return magic == "\177ELF";
}

std::string mpi_of_program(const fs::path& path) {
  std::error_code ignored;
  const fs::path real = fs::canonical(path, ignored);
  const std::string name = real.filename();
  if (name == "mpiexec.hydra") return "mpich";
  if (name == "orterun" || name == "prterun") return "openmpi";
  if (!is_elf(real)) return "";
  // ldd also finds an MPI that comes by way of HDF5.
  const std::string needed = capture({"env", "-u", "LD_PRELOAD", "ldd", real}, 10 * kSecond).output;
  const auto needs = [&](const char* library) { return needed.find(library) != std::string::npos; };
  return needs("\tlibopen-pal") ? "openmpi" : needs("\tlibmpich.so") || needs("\tlibmpi.so") ? "mpich" : "";
}

}  // namespace

fs::path library_for(const std::string& mpi) {
  std::error_code ignored;
  const fs::path libdir = fs::path(kConfigured.libdir).lexically_relative(kConfigured.bindir);
  std::vector<fs::path> folders{fs::read_symlink("/proc/self/exe", ignored).parent_path()};
  const std::string path = variable("PATH");
  for (const std::string_view folder : words_of(path, ":")) {
    if (folder.starts_with('/')) folders.emplace_back(folder);
  }
  for (const fs::path& bin : folders) {
    const fs::path folder = fs::canonical(bin / libdir / "forerun" / mpi, ignored);
    if (!folder.empty() && fs::exists(folder / "libforerun.so.0", ignored)) return folder / "libforerun.so.0";
  }
  return {};
}

std::string how_to_install(const std::string& mpi) {
  return "install the package forerun-" + mpi + ", or configure with that MPI's MPICC and the same --prefix";
}

std::string mpi_of(const CommandLine& command) {
  std::set<std::string> seen;
  for (const std::string& word : command) {
    const fs::path program = seen.insert(word).second ? find_program(word) : fs::path();
    if (std::string mpi = program.empty() ? "" : mpi_of_program(program); !mpi.empty()) return mpi;
  }
  return "";
}

std::string with_library(std::string_view preload, const std::string& library) {
  if (library.find_first_of(": ") != std::string::npos)
    throw std::runtime_error("LD_PRELOAD cannot name " + in_quotes(library) +
                             " (install it in a folder with no space or colon)");
  std::string list;
  for (const std::string_view entry : words_of(preload, ": ")) {
    if (!entry.substr(entry.rfind('/') + 1).starts_with("libforerun.so")) list.append(entry).append(":");
  }
  return list + library;
}

}  // namespace forerun

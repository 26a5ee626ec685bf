#include "adio/report.h"

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "common/log.h"

namespace forerun {
namespace {

using Json = nlohmann::ordered_json;

// Beyond these, files are counted together, which bounds the memory.
constexpr std::size_t kMostFilesOfRank = 4096;
constexpr std::size_t kMostFilesOfJob = 65536;
constexpr const char* kOtherFiles = "(other files)";

void save(const std::string& path, const std::string& text) {
  std::FILE* file = std::fopen(path.c_str(), "we");
  const bool written = file != nullptr && std::fwrite(text.data(), 1, text.size(), file) == text.size();
  if (file == nullptr || std::fclose(file) != 0 || !written) {
    warn("hint forerun_report: cannot write " + in_quotes(path) + ": " + error_text(errno));
  }
}

}  // namespace

std::string absolute_path(const std::string& path) {
  std::error_code failure;
  const std::filesystem::path result = std::filesystem::absolute(path, failure);
  return failure ? path : result.string();
}

void Report::send_to(const std::string& path) {
  const std::lock_guard lock(mutex_);
  if (!path.empty()) destinations_.insert(absolute_path(path));
}

void Report::add(const std::string& path, const Counters& counters, const std::string& passed_to_mpi) {
  Entry entry;
  for (std::size_t i = 0; i < entry.counts.size(); ++i) entry.counts[i] = counters[static_cast<Count>(i)];
  if (!passed_to_mpi.empty()) entry.passed_to_mpi.insert(passed_to_mpi);
  const std::lock_guard lock(mutex_);
  merge(path, entry, kMostFilesOfRank);
}

void Report::merge(const std::string& path, const Entry& entry, std::size_t most_files) {
  Entry& sum = files_[files_.size() < most_files || files_.contains(path) ? path : kOtherFiles];
  for (std::size_t i = 0; i < sum.counts.size(); ++i) sum.counts[i] += entry.counts[i];
  sum.passed_to_mpi.insert(entry.passed_to_mpi.begin(), entry.passed_to_mpi.end());
}

void Report::gather(MPI_Comm world, int rank, int ranks) {
  // Up a binomial tree. CBOR carries names that are not UTF-8 unchanged.
  for (int step = 1; step < ranks; step *= 2) {
    if ((rank & step) != 0) {
      Json files = Json::array();
      for (const auto& [path, entry] : files_) files.push_back(Json::array({path, entry.counts, entry.passed_to_mpi}));
      const std::vector<std::uint8_t> message = Json::to_cbor(Json::array({destinations_, files}));
      PMPI_Send(message.data(), static_cast<int>(message.size()), MPI_BYTE, rank - step, 0, world);
      return;
    }
    if (rank + step >= ranks) continue;
    MPI_Status status;
    int length = 0;
    PMPI_Probe(rank + step, 0, world, &status);
    PMPI_Get_count(&status, MPI_BYTE, &length);
    std::vector<std::uint8_t> message(length);
    PMPI_Recv(message.data(), length, MPI_BYTE, rank + step, 0, world, MPI_STATUS_IGNORE);
    const Json received = Json::from_cbor(message);
    destinations_.merge(received[0].get<std::set<std::string>>());
    for (const Json& file : received[1]) {
      Entry entry;
      file[1].get_to(entry.counts);
      file[2].get_to(entry.passed_to_mpi);
      merge(file[0].get<std::string>(), entry, kMostFilesOfJob);
    }
  }
}

std::string Report::to_json(int ranks) const {
  Json files = Json::array();
  Json totals = Json::object();
  for (const std::string_view name : kCounterNames) totals[std::string(name)] = 0;
  for (const auto& [path, entry] : files_) {
    Json file{{"path", path}, {"passed_to_mpi", entry.passed_to_mpi}};
    for (std::size_t i = 0; i < entry.counts.size(); ++i) {
      const std::string name(kCounterNames[i]);
      file[name] = entry.counts[i];
      totals[name] = totals[name].get<std::int64_t>() + entry.counts[i];
    }
    files.push_back(std::move(file));
  }
  const Json report{{"format", "forerun-report"},
                    {"format_version", kFormatVersion},
                    {"forerun_version", PACKAGE_VERSION},
                    {"ranks", ranks},
                    {"totals", totals},
                    {"files", files}};
  return report.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

void Report::write(MPI_Comm world) {
  const std::lock_guard lock(mutex_);
  int wanted = destinations_.empty() ? 0 : 1;
  PMPI_Allreduce(MPI_IN_PLACE, &wanted, 1, MPI_INT, MPI_MAX, world);
  if (wanted == 0) return;
  int rank = 0;
  int ranks = 0;
  PMPI_Comm_rank(world, &rank);
  PMPI_Comm_size(world, &ranks);
  gather(world, rank, ranks);
  if (rank != 0) return;
  const std::string text = to_json(ranks);
  for (const std::string& path : destinations_) save(path, text);
}

}  // namespace forerun

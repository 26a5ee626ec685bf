#include "tools/report/job_report.h"

#include <fstream>
#include <nlohmann/json.hpp>
#include <set>

#include "common/byte_range.h"
#include "common/log.h"
#include "common/text_file.h"

namespace forerun {
namespace {

using Json = nlohmann::json;

constexpr int kNewestVersion = 1;
constexpr std::size_t kLargestReport = 512 * kMiB;

std::string text_of(const std::string& path) {
  std::ifstream in(path, std::ios::binary);
  std::string bytes;
  for (std::array<char, 1 << 16> buffer{}; in.read(buffer.data(), buffer.size()), in.gcount() > 0;) {
    bytes.append(buffer.data(), in.gcount());
    if (bytes.size() > kLargestReport) throw std::runtime_error("it is larger than the limit of 512M");
  }
  if (!in.eof()) throw std::runtime_error(error_text(errno));
  if (bytes.empty()) throw std::runtime_error("it is empty");
  return wide_encoding(bytes) != nullptr ? plain_text(std::move(bytes)) : bytes;
}

/// A field of the given type, or an empty one of that type if there is none.
const Json& field(const Json& object, const std::string& name, Json::value_t type) {
  static std::map<Json::value_t, Json> empty;
  const auto found = object.find(name);
  const Json& none = empty.try_emplace(type, type).first->second;
  if (!object.is_object()) throw std::runtime_error("what should hold " + name + " is not an object");
  if (found == object.end()) return none;
  if (found->type() == type || (found->is_number() && none.is_number())) return *found;
  throw std::runtime_error(printable(name) + " is not of the type " + none.type_name());
}

double number(const Json& object, const std::string& name) {
  const auto value = field(object, name, Json::value_t::number_float).get<double>();
  if (value < 0 || value > 2e19) throw std::runtime_error(name + " is out of range");
  return value;
}

std::string text(const Json& object, const std::string& name) { return field(object, name, Json::value_t::string); }
const Json& list(const Json& object, const std::string& name) { return field(object, name, Json::value_t::array); }

Counts counts_in(const Json& object) {
  Counts counts;
  for (std::size_t i = 0; i < kCounterNames.size(); ++i)
    counts.values[i] = number(object, std::string(kCounterNames[i]));
  return counts;
}

void fill(JobReport& job, const Json& json) {
  if (!json.is_object() || text(json, "format") != "forerun-report") throw std::runtime_error("it is not Forerun's");
  if (number(json, "format_version") > kNewestVersion) throw std::runtime_error("it needs a later version of Forerun");
  job.program = text(json, "program");
  job.ranks = std::max(1.0, number(json, "ranks"));
  job.elapsed = number(json, "elapsed_ns") / kSecond;
  const Json& hints = field(json, "hints", Json::value_t::object);
  for (const auto& hint : hints.items()) job.hints[hint.key()] = text(hints, hint.key());
  job.totals = counts_in(field(json, "totals", Json::value_t::object));
  for (const Json& file : list(json, "files")) {
    std::string reasons;
    for (const Json& reason : list(file, "passed_to_mpi"))
      reasons += (reasons.empty() ? "" : "; ") + reason.get<std::string>();
    job.files.push_back({text(file, "path"), reasons, counts_in(file), {}});
  }
  for (const Json& size : list(json, "request_sizes"))
    job.sizes.push_back({number(size, "from"), number(size, "reads"), number(size, "writes")});
  for (const Json& rank : list(json, "per_rank")) {
    job.per_rank.push_back({text(rank, "host"), number(rank, "wait_ns") / kSecond,
                            number(rank, "read_bytes") + number(rank, "write_bytes")});
  }
  for (const Json& sample : list(json, "samples")) {
    const double file = number(sample, "file");
    if (file >= static_cast<double>(job.files.size())) throw std::runtime_error("a sample is of a file that it lacks");
    job.files[static_cast<std::size_t>(file)].samples.push_back(
        {number(sample, "time_ns") / kSecond, number(sample, "offset"), number(sample, "length"),
         field(sample, "write", Json::value_t::boolean).get<bool>()});
  }
}

}  // namespace

JobReport JobReport::read(const std::string& path) {
  const std::string which = "report " + in_quotes(path) + ": ";
  try {
    JobReport job;
    job.name = path;
    fill(job, Json::parse(text_of(path)));
    return job;
  } catch (const Json::exception& failure) {
    const std::string_view cause = failure.what();
    throw std::runtime_error(which +
                             "it is damaged, or no report: " + printable(cause.substr(cause.find(' ') + 1, 200)));
  } catch (const std::runtime_error& failure) {
    throw std::runtime_error(which + failure.what());
  }
}

double JobReport::hosts() const {
  std::set<std::string_view> names;
  for (const Rank& rank : per_rank) names.insert(rank.host);
  return static_cast<double>(names.size());
}

}  // namespace forerun

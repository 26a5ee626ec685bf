#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <list>
#include <set>

#include "sim/simulation.h"
#include "sim/trace_reader.h"
#include "test/unit/mutation.h"

namespace forerun::sim {
namespace {

/// A file that goes away again.
struct Saved {
  explicit Saved(const std::string& bytes) { std::ofstream(path, std::ios::binary) << bytes; }
  ~Saved() { std::filesystem::remove(path); }

  std::string path = testing::TempDir() + "forerun-trace-" + std::to_string(getpid());
};

Scenario scenario_of(const Options::Given& given) {
  Scenario scenario;
  Options options;
  scenario.add_options(options);
  options.set(given);
  scenario.complete();
  return scenario;
}

double run(const char* field, Options::Given given, const Options::Given& more = {}) {
  given.insert(given.end(), more.begin(), more.end());
  return figure(simulate(scenario_of(given)), field);
}

/// Each request as text, or the message.
std::string read_all(const std::string& bytes) {
  const Saved trace(bytes);
  const Scenario scenario = scenario_of({{"trace", trace.path}});
  std::string all;
  try {
    for (TraceReader reader(scenario);;) {
      const std::vector<Request>& batch = reader.next_batch();
      if (batch.empty()) return all;
      for (const Request& r : batch) {
        EXPECT_TRUE(r.range.begin >= 0 && r.range.size() >= 0 && r.range.end <= kMaxOffset && r.time >= 0 &&
                    r.think >= 0);
        all += std::to_string(r.rank) + std::string(kOperationNames[static_cast<int>(r.operation)]) +
               std::to_string(r.file % 65536) + ":" + std::to_string(r.range.begin) + "+" +
               std::to_string(r.range.size()) + "@" + std::to_string(r.time / kMillisecond) + " ";
      }
    }
  } catch (const std::runtime_error& failure) {
    return std::string(failure.what()).substr(trace.path.size() + 8);
  }
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

std::string widened(const std::string& text, bool big_endian) {
  std::string wide;
  for (const char c : text) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

std::string record(std::uint32_t second, std::uint64_t object) {
  std::string bytes(24, '\0');
  bytes.replace(0, 4, reinterpret_cast<const char*>(&second), 4);
  return bytes.replace(4, 8, reinterpret_cast<const char*>(&object), 8);
}

constexpr const char* kSpc = "0,8,4096,R,1.5\n1,16,512,W,1.75\n";
constexpr const char* kMsr =
    "128166372000000000,web,0,Read,4096,4096,100\n128166372002500000,web,1,Write,8192,512,100\n";
constexpr const char* kOwn =
    "# forerun-trace "
    "1\nrank,host,time_ns,think_ns,operation,file,offset,bytes\n0,0,5,5,read,0,4096,4096\n0,0,250000005,9,write,1,8192,"
    "512\n";
constexpr const char* kRequests = "0read0:4096+4096@0 0write1:8192+512@250 ";

TEST(Traces, AreTheSameHoweverTheyWereSaved) {
  for (const std::string clean : {kSpc, kMsr, kOwn}) {
    for (const std::string& saved :
         {clean, replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"), "\xef\xbb\xbf" + clean,
          "\xff\xfe" + widened(clean, false), "\xfe\xff" + widened(clean, true), widened(clean, false),
          replaced(replaced(clean, ",", ";"), ".", ","), replaced(clean, ",", "\t"), replaced(clean, ",", " "),
          replaced(clean, ",", " , "), replaced(replaced(clean, "R", "r"), "write", "WRITE"),
          "\n" + replaced(clean, "\n", "\n,,,,\n\n"), replaced(clean, "\n", ",extra,7\n"),
          "Our trace of 2024\na,b,c,d,e\n" + clean,
          "\"" + replaced(replaced(clean, ",", "\",\""), "\n", "\"\n\"") + "\"", clean.substr(0, clean.size() - 1)}) {
      EXPECT_EQ(read_all(saved), kRequests) << saved;
    }
  }
  EXPECT_EQ(read_all(",Timestamp,ASU,LBA,Size,Opcode\n0,1.5,0,8,4096,R\n1,1.75,1,16,512,W\n"), kRequests);
  EXPECT_EQ(read_all(record(7, 3) + record(9, (std::uint64_t{2} << 32) + 1)),
            "0read0:12288+4096@0 0read2:4096+4096@2000 ");
}

TEST(Traces, ABadLineIsNamed) {
  for (const auto& [bytes, message] : std::vector<std::pair<std::string, std::string>>{
           {std::string(kSpc) + "\n0,x,1,R,2\n",
            " line 4: column 2, \"x\", which is the lba in the SPC format, is not a plain"},
           {"0,-8,1,R,2\n", " line 1: column 2"},
           {"0,8,512,Q,2\n", " line 1: column 4"},
           {std::string(kSpc) + "0,8,512\n", " line 3: column 4, which is the opcode in the SPC format, is missing"},
           {std::string(kSpc) + "Total\n", " line 3: column 1"},
           {std::string(kSpc) + "#REF!,8,512,R,2\n", " line 3: column 1, \"#REF!\""},
           {"0,\"8\n\",512,R,2\n" + std::string(kSpc), " line 1: column 2"},
           {std::string(kSpc) + std::string("0,8,512,R\0,2\n", 13), " line 3: column 4"},
           {"0;8;4.096;R;2\n", " line 1: column 3"},
           {replaced(kOwn, "trace 1", "trace 2"), " line 1: the trace is from a later version"},
           {record(1, 1) + "cut", " record 2: it is cut short"},
           {"", ": it has no requests"},
           {std::string(70000, 'x'), " line 1: it is longer"}}) {
    EXPECT_EQ(read_all(bytes).substr(0, message.size()), message);
  }
}

TEST(Traces, ReadersSurviveAnything) {
  std::mt19937 random(1);
  const std::array<std::string, 5> good{kSpc, kMsr, kOwn, widened(kSpc, false), record(1, 2) + record(3, 4)};
  int accepted = 0;
  for (int round = 0; round < 4000; ++round) {
    accepted += read_all(mutated(good[round % 5], random, "0199,,;\t \"\n\r.e-RW#")).ends_with(' ') ? 1 : 0;
  }
  EXPECT_GT(accepted, 200);
}

/// Requests of one to three blocks on two devices, with the blocks that they touch.
std::string random_trace(std::mt19937& random, int requests, int blocks, std::vector<int>& touched) {
  std::string text;
  for (int i = 0; i < requests; ++i) {
    const auto [device, sector, bytes] =
        std::array<std::uint64_t, 3>{random() % 2, random() % (8L * blocks), 1 + random() % 8000};
    text += std::to_string(device) + "," + std::to_string(sector) + "," + std::to_string(bytes) +
            (random() % 4 == 0 ? ",W,0\n" : ",R,0\n");
    for (auto block = sector / 8; block <= (sector * 512 + bytes - 1) / 4096; ++block)
      touched.push_back(static_cast<int>(2 * block + device));
  }
  return text;
}

TEST(Simulator, LruMissesEqualAnIndependentCount) {
  std::mt19937 random(1);
  std::vector<int> touched;
  const Saved trace(random_trace(random, 5000, 100, touched));
  for (const std::size_t capacity : {0, 1, 2, 7, 100, 1000}) {
    std::list<int> cached;
    int misses = 0;
    for (const int block : touched) {
      misses += cached.remove(block) == 0 ? 1 : 0;
      cached.push_front(block);
      if (cached.size() > capacity) cached.pop_back();
    }
    EXPECT_EQ(run("l1_misses", {{"trace", trace.path}, {"l1", std::to_string(capacity * 4096)}}), misses) << capacity;
  }
}

/// By trying every victim.
int fewest_misses(std::span<const int> rest, std::set<int> cached) {
  if (rest.empty()) return 0;
  if (cached.contains(rest[0]) || cached.size() < 3) {
    const int missed = cached.insert(rest[0]).second ? 1 : 0;
    return missed + fewest_misses(rest.subspan(1), cached);
  }
  int least = 1000;
  for (const int victim : cached) {
    std::set<int> next = cached;
    next.erase(victim);
    least = std::min(least, fewest_misses(rest, next));
  }
  return least;
}

TEST(Simulator, BeladyIsTheLeastPossible) {
  std::mt19937 random(2);
  for (int round = 0; round < 30; ++round) {
    std::vector<int> touched;
    const Saved trace(random_trace(random, 6, 2, touched));
    EXPECT_EQ(run("belady_misses", {{"trace", trace.path}, {"l1", "12K"}, {"bound", "belady"}}),
              fewest_misses(touched, {}));
  }
}

TEST(Simulator, TheOracleDropsTheHarmfulPrefetches) {
  const Options::Given base{{"workload", "uniform"}, {"data", "2M"},        {"requests", "5000"}, {"l1", "0"},
                            {"l2", "256K"},          {"ahead", "60"},       {"throttle", "off"},  {"pin", "off"},
                            {"select", "all"},       {"replacement", "lru"}};
  EXPECT_GT(run("harmful_to_itself", base), 500);
  EXPECT_EQ(run("harmful_to_itself", base, {{"bound", "oracle"}}), 0);
  EXPECT_GT(run("l2_prefetches", base, {{"bound", "oracle"}}), 100);
  // With room for all, none is harmful.
  EXPECT_EQ(run("l2_prefetches_throttled", base, {{"bound", "oracle"}, {"l2", "2M"}}), 0);
}

TEST(Simulator, TimesFollowFromTheQueues) {
  // Each read takes 1 ms to transfer and 9 ms more.
  const Options::Given base{{"workload", "scan"},   {"requests", "400"},    {"clients", "4"},
                            {"block", "1K"},        {"hit-time", "0"},      {"copy-rate", "1000T"},
                            {"disk-rate", "1000K"}, {"disk-latency", "9ms"}};
  EXPECT_NEAR(run("seconds", base, {{"disk-channels", "1"}}), 4, 1e-5);
  EXPECT_NEAR(run("seconds", base), 1.003, 1e-5);
  EXPECT_NEAR(run("seconds", base, {{"think", "5ms"}}), 1.498, 1e-5);
  EXPECT_NEAR(run("mean_response_ms", base,
                  {{"clients", "1"}, {"l2", "1M"}, {"network-latency", "2ms"}, {"network-rate", "2000K"}}),
              12.5, 1e-3);
  const Saved trace("0,0,1024,R,0\n0,100,1024,R,0.001\n");
  EXPECT_NEAR(run("mean_response_ms", base,
                  {{"workload", ""}, {"trace", trace.path}, {"replay", "timed"}, {"disk-channels", "1"}}),
              14.5, 1e-3);
}

TEST(Simulator, EveryBlockIsAccountedForUnderAnyPolicies) {
  std::mt19937 random(3);
  const auto any = [&](std::initializer_list<const char*> values) { return values.begin()[random() % values.size()]; };
  for (int round = 0; round < 150; ++round) {
    const Options::Given given{{"workload", any({"multi", "ammp", "web+reuse", "panels", "tomcatv", "mgrid", "med",
                                                 "db2+titan", "lu", "cholesky"})},
                               {"clients", any({"2", "9"})},
                               {"data", "2M"},
                               {"requests", "1500"},
                               {"l1", any({"0", "8K", "64K"})},
                               {"l2", any({"4K", "16K", "256K"})},
                               {"topology", any({"", "3x3", "1x1"})},
                               {"servers", any({"1", "3"})},
                               {"prefetch", any({"none", "ra", "linux", "sarc", "amp"})},
                               {"coordinate", any({"none", "du", "pfc"})},
                               {"throttle", any({"auto", "coarse", "fine"})},
                               {"pin", any({"auto", "coarse", "fine"})},
                               {"select", any({"auto", "runtime", "all"})},
                               {"placement", any({"auto", "pop", "faf", "amg", "osm"})},
                               {"ahead", any({"0", "4"})},
                               {"replication-distance", any({"0", "1"})},
                               {"server-writes", any({"drop", "keep"})},
                               {"compiler", any({"none", "coarse", "fine"})}};
    const Row result = simulate(scenario_of(given));
    ASSERT_EQ(as_csv({result}), as_csv({simulate(scenario_of(given))})) << round;
    const double blocks = run("l1_misses", {given[0], given[1], given[2], given[3], {"l1", "0"}});
    ASSERT_EQ(figure(result, "l1_hits") + figure(result, "l1_misses"), blocks) << round;
    ASSERT_GE(figure(result, "disk_read_bytes"), 4096 * (figure(result, "l2_misses"))) << round;
    ASSERT_LE(figure(result, "l2_prefetches_used"), figure(result, "l2_prefetches")) << round;
  }
}

}  // namespace
}  // namespace forerun::sim

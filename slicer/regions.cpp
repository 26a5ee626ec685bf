#include "slicer/regions.h"

#include <algorithm>
#include <utility>

namespace forerun::slicer {
namespace {

/// The reads that a statement makes, itself or through calls.
struct Reads {
  std::vector<const Statement*> all;
  bool repeated = false;
};

/// The most of these reads that one pass through statements with no loop can make.
std::size_t longest_path(Region list, const StatementSet& reads) {
  std::size_t count = 0;
  for (const Statement* s : list) {
    count += reads.count(s) + std::max(longest_path(s->body, reads), longest_path(s->other, reads));
    if (s->kind == Statement::kCall && !s->callee->recursive) count += longest_path(s->callee->body, reads);
  }
  return count;
}

class Chooser {
 public:
  explicit Chooser(const Program& program) : program_(program), points_to_(program) {}

  Choice run() {
    Choice choice;
    const Option best = in_list(program_.host->body);
    // The others are made when their own functions are looked at.
    std::ranges::copy_if(best.slices, std::back_inserter(choice.slices),
                         [this](const Slice& slice) { return slice.region.front()->owner == program_.host; });
    for (const Statement* read : reads_in(program_.host->body).all) {
      if (best.covered.contains(read)) continue;
      const auto reason = reasons_.find(read);
      choice.left_alone.emplace_back(read, reason != reasons_.end() ? reason->second : "");
    }
    return choice;
  }

 private:
  struct Option {
    std::vector<Slice> slices;
    StatementSet covered;

    void add(Option other) {
      std::ranges::move(other.slices, std::back_inserter(slices));
      covered.merge(other.covered);
    }
  };

  void gather(Region list, bool repeated, std::unordered_set<const Function*>& seen, Reads& reads) {
    for (const Statement* s : list) {
      if (s->role == Statement::kRead) {
        reads.all.push_back(s);
        reads.repeated = reads.repeated || repeated;
      }
      const bool loops = repeated || s->kind == Statement::kLoop;
      gather(s->body, loops, seen, reads);
      gather(s->other, loops, seen, reads);
      if (s->kind == Statement::kCall && seen.insert(s->callee).second) {
        gather(s->callee->body, repeated || s->callee->recursive, seen, reads);
      }
    }
  }

  Reads reads_in(Region list) {
    Reads reads;
    std::unordered_set<const Function*> seen;
    gather(list, false, seen, reads);
    return reads;
  }

  Option as_one(Region region) {
    if (!region.front()->spot || !region.back()->spot) {
      for (const Statement* read : reads_in(region).all) {
        reasons_.try_emplace(
            read, "no thread can be started in a macro, template, lambda or header, or after a label or #pragma");
      }
      return {};
    }
    Slice slice = slice_region(region, points_to_);
    for (const auto& [read, unknown] : slice.left_out) reasons_[read] = "it depends on " + unknown;
    if (slice.reads.empty()) return {};
    Option option{{}, {slice.reads.begin(), slice.reads.end()}};
    option.slices.push_back(std::move(slice));
    return option;
  }

  Option inside(const Statement& s) {
    Option option = in_list(s.body);
    option.add(in_list(s.other));
    if (s.kind == Statement::kCall && entered_.insert(s.callee).second) {
      option.add(in_list(s.callee->body));
      entered_.erase(s.callee);
    }
    return option;
  }

  Option for_repeated(Statement* const& s, const Reads& reads) {
    if (s->kind != Statement::kBlock) return inside(*s);
    const bool is_loop = s->body.back()->kind == Statement::kLoop;
    Option outer = is_loop ? as_one({&s, 1}) : Option();
    if (outer.covered.size() == reads.all.size()) return outer;
    Option inner = inside(*s);
    if (!is_loop && inner.covered.size() < reads.all.size()) outer = as_one({&s, 1});
    return outer.covered.size() + (is_loop ? 1 : 0) > inner.covered.size() ? outer : inner;
  }

  /// `run` begins and ends with a read.
  Option for_run(Region run) {
    const std::vector<const Statement*> reads = reads_in(run).all;
    if (longest_path(run, {reads.begin(), reads.end()}) < 2) return {};
    Option inner;
    for (const Statement* s : run) inner.add(inside(*s));
    const bool statements = run.front()->kind == Statement::kBlock && run.back()->kind == Statement::kBlock;
    if (!statements || (run.size() == 1 && inner.covered.size() == reads.size())) return inner;
    Option outer = as_one(run);
    if (longest_path(run, outer.covered) < 2) return inner;
    return outer.covered.size() >= inner.covered.size() + (run.size() == 1 ? 1 : 0) ? outer : inner;
  }

  Option in_list(Region list) {
    Option option;
    Region run;
    for (Statement* const& s : list) {
      const Reads reads = reads_in({&s, 1});
      if (reads.all.empty()) continue;
      if (!reads.repeated) {
        run = {run.empty() ? &s : run.data(), &s + 1};
        continue;
      }
      option.add(for_run(std::exchange(run, {})));
      option.add(for_repeated(s, reads));
    }
    option.add(for_run(run));
    return option;
  }

  const Program& program_;
  PointsTo points_to_;
  std::unordered_map<const Statement*, std::string> reasons_;
  std::unordered_set<const Function*> entered_;
};

}  // namespace

Choice choose_regions(const Program& program) { return Chooser(program).run(); }

}  // namespace forerun::slicer

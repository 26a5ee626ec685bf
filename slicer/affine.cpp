#include "slicer/affine.h"

#include <algorithm>

#include "slicer/builder.h"

namespace forerun::slicer {
namespace {

using Values = std::map<const Variable*, ExprPtr>;

constexpr int kNotAffine = 2;
/// Substitution can double an expression at each statement.
constexpr std::size_t kMostStatements = 16;

ExprPtr substituted(const ExprPtr& expr, const Values& values) {
  if (const auto value = values.find(expr->variable); value != values.end()) return value->second;
  Expr copy = *expr;
  for (ExprPtr& operand : copy.operands) operand = substituted(operand, values);
  return std::make_shared<const Expr>(std::move(copy));
}

/// In the variables that the loop changes.
int degree(const ExprPtr& expr, const Values& changed) {
  std::vector<int> d;
  for (const ExprPtr& operand : expr->operands) d.push_back(degree(operand, changed));
  if (expr->type.kind == Type::kFloating) return kNotAffine;
  if (expr->kind == Expr::kConstant) return 0;
  if (expr->kind == Expr::kVariable) return changed.contains(expr->variable) ? 1 : 0;
  const std::string& op = expr->text;
  const bool narrows = expr->type.name.ends_with("char") || expr->type.name.ends_with("short");
  if ((expr->kind == Expr::kCast && !narrows) || (expr->kind == Expr::kUnary && op == "-")) return d[0];
  if (expr->kind != Expr::kBinary) return kNotAffine;
  if (op == "+" || op == "-") return std::max(d[0], d[1]);
  if (op == "*" || (op == "<<" && d[1] == 0)) return d[0] + d[1];
  return d[0] + d[1] == 0 && !expr->may_trap() ? 0 : kNotAffine;
}

/// Whether it is `counter` plus something that the loop does not change.
bool is_step(const ExprPtr& expr, const Variable* counter, const Values& changed) {
  if (expr->kind == Expr::kCast) return is_step(expr->operands[0], counter, changed);
  if (expr->kind != Expr::kBinary) return expr->variable == counter;
  const auto steps = [&](int i) {
    return is_step(expr->operands[i], counter, changed) && degree(expr->operands[1 - i], changed) == 0;
  };
  return (expr->text == "+" && (steps(0) || steps(1))) || (expr->text == "-" && steps(0));
}

/// Any other handle may mean nothing until the program gets to the read.
bool is_predefined(const Expr& type) { return type.kind == Expr::kConstant && type.text.starts_with("MPI_"); }

/// How far a loop's condition is from being false.
ExprPtr slack_of(const Statement& exit, const Slice& slice) {
  const ExprPtr& test = exit.operands[0];
  if (exit.body.size() != 1 || !slice.leaving.contains(exit.body[0]) || !exit.other.empty()) return nullptr;
  if (test->kind != Expr::kUnary || test->text != "!" || test->operands[0]->kind != Expr::kBinary) return nullptr;
  const Expr& comparison = *test->operands[0];
  const std::string& op = comparison.text;
  if (op != "<" && op != "<=" && op != ">" && op != ">=") return nullptr;
  const int larger = op[0] == '<' ? 1 : 0;
  const ExprPtr slack =
      binary(kLong, "-", convert(comparison.operands[larger], kLong), convert(comparison.operands[1 - larger], kLong));
  return op.size() == 2 ? binary(kLong, "+", slack, number(1)) : slack;
}

}  // namespace

std::optional<std::vector<std::vector<ExprPtr>>> affine_reads(const Slice& slice) {
  std::vector<const Statement*> before = slice.kept(slice.region);
  if (before.back()->kind != Statement::kLoop) return std::nullopt;
  std::vector<const Statement*> body = slice.kept(before.back()->body);
  const std::vector<const Statement*> step = slice.kept(before.back()->other);
  body.insert(body.end(), step.begin(), step.end());
  before.pop_back();
  if (before.size() + body.size() > kMostStatements || body[0]->kind != Statement::kIf) return std::nullopt;

  Values first;
  for (const Statement* s : before) {
    if (s->kind != Statement::kAssign) return std::nullopt;
    first[s->target] = substituted(s->operands[0], first);
    if (degree(first[s->target], {}) != 0) return std::nullopt;
  }
  // One iteration, in terms of the values at its start.
  Values after;
  std::vector<std::vector<ExprPtr>> reads;
  for (const Statement* s : std::span(body).subspan(1)) {
    if (s->kind == Statement::kAssign) {
      after[s->target] = substituted(s->operands[0], after);
      continue;
    }
    if (!s->text.starts_with("forerun_prefetch_read_at") || slice.statements.contains(s->body[0])) return std::nullopt;
    std::vector<ExprPtr>& read = reads.emplace_back();
    for (const ExprPtr& operand : s->operands) read.push_back(substituted(operand, after));
  }
  const auto has_degree = [&](const ExprPtr& expr, int most) {
    bool counted = true;
    each_part(expr, [&](const Expr& part) {
      const auto step = after.find(part.variable);
      counted = counted && (step == after.end() || is_step(step->second, part.variable, after));
    });
    return counted && degree(expr, after) <= most;
  };
  const auto at_first = [&](const ExprPtr& expr) { return substituted(expr, first); };
  const auto change = [&](const ExprPtr& expr) {
    return binary(kLong, "-", convert(at_first(substituted(expr, after)), kLong), convert(at_first(expr), kLong));
  };

  const ExprPtr slack = slack_of(*body[0], slice);
  if (!slack || !has_degree(slack, 1)) return std::nullopt;
  for (std::vector<ExprPtr>& r : reads) {
    if (!has_degree(r[0], 0) || !has_degree(r[1], 1) || !has_degree(r[2], 0) || !is_predefined(*r[3]))
      return std::nullopt;
    const ExprPtr iterations = function(kLong, "FORERUN_ITERATIONS", {at_first(slack), change(slack)});
    r = {at_first(r[0]), at_first(r[1]), change(r[1]), iterations, at_first(r[2]), at_first(r[3])};
  }
  return reads;
}

}  // namespace forerun::slicer

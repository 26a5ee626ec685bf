#include "slicer/lowering.h"
#include "slicer/words.h"

namespace forerun::slicer {
namespace {

using clang::dyn_cast;
using clang::isa;

/// Whether it is a function of this kind of stream, such as "basic_ostream". Their bodies are long, and lead nowhere.
bool is_for_stream(const clang::FunctionDecl& function, llvm::StringRef kind) {
  const auto* method = dyn_cast<clang::CXXMethodDecl>(&function);
  const clang::CXXRecordDecl* record =
      method != nullptr             ? method->getParent()
      : function.getNumParams() > 0 ? function.getParamDecl(0)->getType().getNonReferenceType()->getAsCXXRecordDecl()
                                    : nullptr;
  return record != nullptr && record->isInStdNamespace() && record->getName() == kind &&
         function.getASTContext().getSourceManager().isInSystemHeader(function.getLocation());
}

bool returns_its_argument(const clang::FunctionDecl& function) {
  return function.isInStdNamespace() && function.getNumParams() == 1 &&
         function.getParamDecl(0)->getType()->isReferenceType() &&
         is_one_of(function.getNameAsString(), "move forward addressof __addressof as_const move_if_noexcept");
}

}  // namespace

Argument Lowering::argument(const clang::Expr& source, clang::QualType parameter) {
  const clang::QualType given = source.IgnoreParenCasts()->getType();
  Argument result{nullptr, {}, parameter.getUnqualifiedType().getAsString(), false};
  if (source.isGLValue() || !is_scalar(source.getType())) {
    result.value = address(&source);
    result.writable = source.isGLValue() && !source.getType().isConstQualified();
    return result;
  }
  const clang::QualType pointee = parameter->isPointerType() ? parameter->getPointeeType() : clang::QualType();
  const auto* taken = dyn_cast<clang::UnaryOperator>(source.IgnoreParens());
  if (!pointee.isNull() && taken != nullptr && taken->getOpcode() == clang::UO_AddrOf && !mpi_constant(source)) {
    result.pointee = place(taken->getSubExpr());
    result.value = result.pointee.address;
  } else {
    result.value = convert(value(&source), type_of(parameter));
    if (!pointee.isNull()) result.pointee = {type_of(pointee), nullptr, result.value};
  }
  result.writable = !pointee.isNull() && !pointee.isConstQualified() && !given->isFunctionType();
  return result;
}

ExprPtr Lowering::call(const clang::CallExpr& source, const ExprPtr& result) {
  const clang::FunctionDecl* callee = source.getDirectCallee();
  std::vector<const clang::Expr*> arguments(source.arg_begin(), source.arg_end());
  const Type gives = source.isGLValue() ? kAddress : type_of(source.getType());
  if (isa<clang::CXXPseudoDestructorExpr>(source.getCallee()->IgnoreParens())) return nullptr;
  if (callee != nullptr && (returns_its_argument(*callee) || library_name(*callee) == "addressof"))
    return address(arguments[0]);

  const auto* method = llvm::dyn_cast_or_null<clang::CXXMethodDecl>(callee);
  std::string unknown = callee == nullptr ? "a call through a pointer" : "";
  ExprPtr self;
  if (method != nullptr && method->isInstance()) {
    const auto* member_call = dyn_cast<clang::CXXMemberCallExpr>(&source);
    const clang::Expr* object = member_call != nullptr ? member_call->getImplicitObjectArgument() : arguments[0];
    if (member_call == nullptr) arguments.erase(arguments.begin());
    self = object->getType()->isPointerType() ? value(object) : address(object);
    if (method->isTrivial() && !arguments.empty())
      copy(self, address(arguments[0]), context_.getRecordType(method->getParent()));
    if (method->isTrivial()) return self;
    const auto* named = dyn_cast<clang::MemberExpr>(source.getCallee()->IgnoreParens());
    const bool dispatched = method->isVirtual() && (named == nullptr || !named->hasQualifier());
    if (dispatched && method->getDevirtualizedMethod(object, false) != method) unknown = "a virtual call";
  }
  const Where outer = std::exchange(b_.where, where(source.getBeginLoc()));
  ExprPtr value = invoke(callee, self, arguments, result, gives, unknown);
  b_.where = outer;
  return value;
}

ExprPtr Lowering::invoke(const clang::FunctionDecl* callee, const ExprPtr& self,
                         const std::vector<const clang::Expr*>& arguments, const ExprPtr& result, const Type& gives,
                         const std::string& unknown) {
  const Where here = b_.where;
  LibraryCall plain{callee != nullptr ? library_name(*callee) : "", gives, std::vector<Argument>(arguments.size())};
  // From the last to the first, as GCC does on x86-64. The order matters where several arguments step one generator.
  for (std::size_t i = arguments.size(); i-- > 0;) {
    const bool declared = callee != nullptr && i < callee->getNumParams();
    plain.arguments[i] =
        argument(*arguments[i], declared ? callee->getParamDecl(i)->getType() : arguments[i]->getType());
  }
  b_.where = here;
  if (is_library_function(plain.name)) return lower_c_call(b_, plain);
  if (callee != nullptr && (callee->isNoReturn() || is_for_stream(*callee, "basic_ostream"))) {
    return lower_unknown_call(b_, {"", gives, {}}, "the result of " + callee->getNameAsString());
  }

  const bool opaque = !unknown.empty() || is_for_stream(*callee, "basic_istream");
  const clang::FunctionDecl* definition = opaque ? nullptr : whole_.sources.definition(*callee);
  if (definition == nullptr || definition->getNumParams() > arguments.size()) {
    const auto* method = llvm::dyn_cast_or_null<clang::CXXMethodDecl>(callee);
    if (self) plain.arguments.push_back({self, {}, "", !method->isConst()});
    if (result) plain.arguments.push_back({result, {}, "", true});
    return lower_unknown_call(b_, plain,
                              unknown.empty()
                                  ? "a call of " + callee->getQualifiedNameAsString() + ", whose source is not at hand"
                                  : unknown);
  }

  std::vector<ExprPtr> values;
  const clang::QualType returned = definition->getReturnType();
  if (!returned->isVoidType() && gives.kind == Type::kVoid) values.push_back(result ? result : b_.temporary(0));
  if (self) values.push_back(self);
  for (const Argument& given : plain.arguments) values.push_back(given.value);
  Statement& statement = b_.add(Statement::kCall);
  const Function& function = *(statement.callee = whole_.lower(*definition));
  const Variable* returned_value =
      function.result != nullptr ? b_.variable(function.name, function.result->type) : nullptr;
  b_.within(statement, statement.body, [&] {
    for (std::size_t i = 0; i < std::min(values.size(), function.parameters.size()); ++i) {
      const Variable* parameter = function.parameters[i];
      b_.add(Statement::kArgument, {convert(values[i], parameter->type)}).target = parameter;
    }
    if (returned_value != nullptr) b_.add(Statement::kResult).target = returned_value;
  });
  if (returned_value != nullptr) return value_of(returned_value);
  return gives.kind == Type::kVoid ? nullptr : b_.unknown(gives, "the result of " + function.name);
}

}  // namespace forerun::slicer

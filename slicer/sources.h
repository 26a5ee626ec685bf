#pragma once

#include <map>
#include <memory>

#include "slicer/translation.h"

namespace clang {
class ASTContext;
class ASTUnit;
class Decl;
class FunctionDecl;
class VarDecl;
}  // namespace clang

namespace forerun::slicer {

/// The syntax trees of a program's files. Another file is parsed only when a function is wanted that it names.
class Sources {
 public:
  /// What a file has, outside system headers.
  struct Unit {
    Compilation compilation;
    std::string text;
    bool parsed = false;
    std::shared_ptr<clang::ASTUnit> tree = {};  ///< null if it has errors
    std::string error = {};
    std::vector<const clang::FunctionDecl*> functions = {};  ///< definitions that are no templates
    std::vector<const clang::VarDecl*> statics = {};         ///< declarations with static storage
  };

  Sources(const Compilation& own, const std::vector<Compilation>& others, Words system_flags);

  [[nodiscard]] const Unit& own() const { return units_.front(); }
  [[nodiscard]] bool is_own(const clang::Decl& declaration) const;
  /// Whether it is a macro at the end of the file being compiled.
  [[nodiscard]] bool is_macro(const std::string& name) const;
  /// Null if no file has one.
  const clang::FunctionDecl* definition(const clang::FunctionDecl& function);

  /// The same for every declaration of a static variable, in any file.
  static std::string key_of(const clang::VarDecl& variable);
  /// Whether its file lists it for the slices of other files. The data of a computation is not listed, since the
  /// compiler can do more with a variable whose address is never taken.
  static bool is_listed(const clang::VarDecl& variable);
  /// How the end of its file names a variable. Empty if it cannot.
  static std::string name_at_end(const clang::VarDecl& variable);
  /// The address of the variable under that name, whatever its class makes of operator&.
  static std::string address_text(const clang::VarDecl& variable, const std::string& name);

 private:
  void parse(Unit& unit);

  Words system_flags_;
  std::vector<Unit> units_;
  int parsed_ = 0;
  std::map<std::string, const clang::FunctionDecl*> definitions_;
};

}  // namespace forerun::slicer

// The forerun command.

#include <CLI/CLI.hpp>
#include <iostream>

#include "common/hints.h"
#include "common/log.h"

namespace forerun {
namespace {

void print_reference() {
  std::cout << "| Hint | Default | Meaning |\n|---|---|---|\n";
  for (const HintSpec& hint : kHints) {
    std::cout << "| `" << hint.name << "` | " << hint.default_value << " | " << hint.meaning;
    if (!hint.choices.empty()) std::cout << " Values: `" << hint.choices << "`.";
    if (hint.most > 0)
      std::cout << " From " << spell(hint.kind, hint.least) << " to " << spell(hint.kind, hint.most) << ".";
    std::cout << (hint.reserved ? " Reserved: no effect in this version. |\n" : " |\n");
  }
}

/// Returns whether all settings were good.
bool print_values() {
  bool good = true;
  const Hints hints = Hints::from_environment([&](const std::string& message) {
    warn(message);
    good = false;
  });
  for (std::size_t i = 0; i < kHints.size(); ++i) {
    const std::string& value = hints.text(static_cast<Hint>(i));
    std::cout << kHints[i].name << (value.empty() ? "" : " ") << value << "\n";
  }
  return good;
}

int run(int argc, char** argv) {
  CLI::App app("Forerun makes MPI-IO programs wait less for storage.", "forerun");
  app.set_version_flag("--version", PACKAGE_STRING);
  app.require_subcommand(1);
  bool markdown = false;
  app.add_subcommand("hints", "List the hints, with their values from the environment and the hints file")
      ->add_flag("--markdown", markdown, "Print the reference table instead");
  CLI11_PARSE(app, argc, argv);
  if (markdown) print_reference();
  return markdown || print_values() ? 0 : 1;
}

}  // namespace
}  // namespace forerun

int main(int argc, char** argv) {
  try {
    return forerun::run(argc, argv);
  } catch (const std::exception& failure) {
    std::cerr << "forerun: " << failure.what() << "\n";
    return 1;
  }
}

#include <iostream>

#include "common/log.h"
#include "tools/commands.h"

namespace forerun {
namespace {

void print_reference() {
  std::cout << "| Hint | Default | Meaning |\n|---|---|---|\n";
  for (const HintSpec& hint : kHints) {
    std::cout << "| `" << hint.name << "` | " << hint.default_value << " | " << hint.meaning;
    if (!hint.choices.empty()) std::cout << " Values: `" << hint.choices << "`.";
    if (hint.most > 0)
      std::cout << " From " << spell(hint.kind, hint.least) << " to " << spell(hint.kind, hint.most) << ".";
    std::cout << " |\n";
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

struct HintsCommand : Command {
  HintsCommand() : Command{"hints", "List the hints, with their values from the environment and the hints file"} {
    options.flag("markdown", markdown, "Print the reference table instead");
    run = [this](const Options::Given& given) {
      options.set(given);
      if (markdown) print_reference();
      return markdown || print_values() ? 0 : 1;
    };
  }

  bool markdown = false;
};

}  // namespace

std::shared_ptr<Command> hints_command() { return std::make_shared<HintsCommand>(); }

}  // namespace forerun

// The one file that uses CLI11, which is slow to compile.

#include "common/command_line.h"

#include <CLI/CLI.hpp>
#include <iostream>

namespace forerun {
namespace {

std::string type_name(const HintSpec& spec) {
  if (spec.kind == HintSpec::kChoice) return CLI::detail::find_and_replace(std::string(spec.choices), ",", "|");
  constexpr std::array kNames{"", "SIZE", "TIME", "NUMBER", "SHARE"};
  return spec.kind <= HintSpec::kShare ? kNames[spec.kind] : "TEXT";
}

void describe(CLI::App& app, const Command& command, Options::Given& given) {
  for (const Options::Option& option : command.options.all()) {
    const std::string name(option.spec.name);
    std::string meaning(option.spec.meaning);
    if (!option.default_value.empty()) meaning += " [" + option.default_value + "]";
    const auto note = [&given, name](const std::string& value) { given.emplace_back(name, value); };
    if (option.spec.kind == HintSpec::kBoolean) {
      app.add_flag_callback(
          "--" + name, [note] { note("true"); }, meaning);
    } else if (name == command.positional) {
      app.add_option_function<std::string>(name, note, meaning)->required();
    } else {
      app.add_option_function<std::string>("--" + name, note, meaning)
          ->trigger_on_parse()
          ->type_name(type_name(option.spec));
    }
  }
}

}  // namespace

int run_command_line(const Command& program, std::span<const std::shared_ptr<Command>> subcommands, int argc,
                     char** argv) {
  try {
    CLI::App app(program.meaning, program.name);
    app.set_version_flag("--version", PACKAGE_STRING);
    Options::Given given;
    describe(app, program, given);
    for (const auto& command : subcommands)
      describe(*app.add_subcommand(command->name, command->meaning), *command, given);
    if (!subcommands.empty()) app.require_subcommand(1);
    CLI11_PARSE(app, argc, argv);
    const auto chosen = std::ranges::find_if(subcommands, [&](const auto& c) { return app.got_subcommand(c->name); });
    const int status = (chosen != subcommands.end() ? **chosen : program).run(given);
    if (!std::cout.flush()) throw std::runtime_error("cannot write the output");
    return status;
  } catch (const std::bad_alloc&) {
    std::cerr << program.name << ": out of memory\n";
  } catch (const std::exception& failure) {
    std::cerr << program.name << ": " << failure.what() << "\n";
  }
  return 1;
}

}  // namespace forerun

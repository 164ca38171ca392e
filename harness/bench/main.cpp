// The only file that includes CLI11, which is slow to compile. Commands describe their flags as plain data.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <csignal>
#include <stdexcept>

#include <montage/machine/process.hpp>

#include "bench/build_info.hpp"
#include "bench/commands/command.hpp"
#include "bench/workload/choice.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

std::vector<Command> all_commands(std::span<char*> command_line) {
  return {list_command(), run_command(),    recover_command(), crash_command(command_line), traffic_command(),
          pin_command(),  doctor_command(), inspect_command(), salvage_command(),           compact_command()};
}

void declare(CLI::App& program, const Command& command, Arguments& arguments) {
  CLI::App* parser = program.add_subcommand(command.name, command.summary);
  for (const Flag& flag : command.flags) {
    const auto store = [&arguments, &flag](const std::string& value) { arguments.given[flag.name] = value; };
    CLI::Option* option =
        flag.value.empty()
            ? parser
                  ->add_flag_callback(
                      flag.name, [store] { store(""); }, flag.help)
                  ->disable_flag_override()
            : parser->add_option_function<std::string>(flag.name, store, flag.help)->type_name(flag.value)->take_last();
    if (flag.repeats) option->join(':');
    if (flag.help.empty()) option->group("");
    if (!flag.name.starts_with('-')) option->required();
  }
}

[[noreturn]] void refuse_argument(const Command& command, const std::string& argument) {
  std::vector<std::string_view> names;
  for (const Flag& flag : command.flags) {
    if (!flag.help.empty()) names.push_back(flag.name);
  }
  const std::string near(similar_name(argument.substr(0, argument.find('=')), names));
  throw std::invalid_argument(
      command.name + " does not take '" + argument + "'; " +
      (near.empty() ? "see montage-bench " + command.name + " --help" : "did you mean " + near + "?"));
}

// Null if the first word is a flag.
const Command* command_named(std::span<char*> command_line, const std::vector<Command>& commands) {
  if (command_line.size() < 2 || command_line[1][0] == '-') return nullptr;
  std::vector<std::string_view> names;
  names.reserve(commands.size());
  for (const Command& command : commands) names.push_back(command.name);
  return &commands[choice<std::size_t>("command", command_line[1], names)];
}

int dispatch(std::span<char*> command_line) {
  const std::vector<Command> commands = all_commands(command_line);
  const Command* command = command_named(command_line, commands);
  Arguments arguments{{}, command_line};
  if (command != nullptr && command->parses_its_own) return command->run(arguments);

  CLI::App program("Measures and checks persistent data structures. Results go to standard output as CSV.",
                   "montage-bench");
  program.set_version_flag("--version", "montage-bench " + std::string(build_info().version));
  program.allow_extras()->ignore_case()->require_subcommand(0, 1);
  for (const Command& each : commands) declare(program, each, arguments);
  try {
    program.parse(static_cast<int>(command_line.size()), command_line.data());
  } catch (const CLI::Success& request) {  // for help or the version
    return program.exit(request);
  } catch (const CLI::ParseError& error) {
    throw std::invalid_argument(std::string(error.what()) + "; see --help");
  }
  if (command == nullptr) throw std::invalid_argument("the first word must be a command; see montage-bench --help");
  if (const auto unknown = program.remaining(true); !unknown.empty()) refuse_argument(*command, unknown.front());
  return command->run(arguments);
}

}  // namespace
}  // namespace harness

int main(int argc, char** argv) {
  static_cast<void>(
      std::signal(SIGXFSZ, SIG_IGN));  // a heap above `ulimit -f` gets a message, like any that has no room
  const montage::machine::StandardDescriptors reserved;  // for the files that other libraries open
  return harness::exit_status_of([&] { return harness::dispatch({argv, static_cast<std::size_t>(argc)}); });
}

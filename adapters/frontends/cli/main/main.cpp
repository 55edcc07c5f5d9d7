#include <new>
#include <typeinfo>

#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/main/parser.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/system/process.hpp"

namespace dither::detail::cli {
namespace {

bool is_bad_input(const std::string& code) {
  return code.starts_with("bad-") || code == "unknown-id" || code == "already-told" ||
         code == "locked" || code == "no-journal" || code == "study-changed" ||
         code == "unauthorised" || code == "no-run" || code == "run-over";
}

Exit report_failure(const std::exception& error, const Arguments& arguments) {
  const auto* known = dynamic_cast<const Error*>(&error);
  const char* message = typeid(error) != typeid(std::bad_alloc)
                            ? error.what()
                            : "memory ran out; lower in_flight, or the number of parameters or of "
                              "measured constraints";
  if (dynamic_cast<const StudyError*>(&error) != nullptr) {
    print_aside(concat(message, "\n"));
  } else {
    notice(message);
  }
  if (known != nullptr && is_bad_input(known->code())) return exit_bad_input;
  if (arguments.json) {
    std::puts(dump({{"state", "failed"}, {"reason", "error"}, {"message", message}}).c_str());
  }
  return exit_failed;
}

}  // namespace
}  // namespace dither::detail::cli

int main(int argc, char** argv) {
  using namespace dither::detail::cli;
  const std::vector<std::string> words = dither::detail::begin_program(std::span(argv, argc));
  exit_on_interrupt();
  Arguments arguments;
  try {
    const auto parsed = parse_command_line(words, arguments);
    const Command* command = std::get_if<Command>(&parsed);
    return command != nullptr ? (*command)(arguments) : std::get<Exit>(parsed);
  } catch (const std::exception& error) {
    return report_failure(error, arguments);
  }
}

#include "adapters/safety/switching.hpp"

#include <algorithm>

#include "adapters/formats/text/pattern.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Such as "OUTP:STAT ON,(@1)", "OUT1", "OP2 1", "LAS:OUT 1" or "smua.source.output = 1".
Pattern output_switch(std::string_view states) {
  return Pattern(
      concat(R"((^|[:;. ])(outp(ut)?|out|op|inp(ut)?|las(er)?|emis\w*|enab\w*|hv|rf|heat\w*))",
             R"((\d?(:stat\w*)?[ =]+(ch\d,\s*)?)?()", states, R"()\b(?![ =]+[\w.]))"));
}

auto matcher(const Pattern& pattern) {
  return [&pattern](std::string_view command) { return pattern.occurs_in(lower_case(command)); };
}

std::size_t after_last(std::span<const std::string> commands, const Pattern& pattern) {
  const auto found = std::find_if(commands.rbegin(), commands.rend(), matcher(pattern));
  return static_cast<std::size_t>(commands.rend() - found);
}

}  // namespace

bool switches_output_on(std::string_view command) {
  static const Pattern on = output_switch("on|1");
  return matcher(on)(command);
}

Switching::Switching(const Commands& commands, std::optional<bool> output,
                     std::optional<bool> absolute) {
  static const Pattern off = output_switch("off|0");
  static const Pattern level(R"((^|[:;. ])(volt|curr|pow|ampl|lev|bias|ldi|[vi]set|auxv|appl))");
  static const Pattern homing(R"(^(g28|\$h|\d*or\d*$)|home)");
  static const Pattern reset(R"(\*rst|^g92)");
  const auto& [setup, shutdown, set] = commands;
  const bool sets_levels = std::ranges::any_of(set, matcher(level));
  const std::size_t homed = after_last(setup, homing);

  first_on = static_cast<std::size_t>(
      std::ranges::find_if(setup, [](const std::string& one) { return switches_output_on(one); }) -
      setup.begin());
  after_off = after_last(shutdown, off);
  is_certain = output.value_or(first_on < setup.size() && homed <= first_on);
  is_output = output.value_or(is_certain && after_off > 0 && sets_levels);
  may_be_output = !output && !is_output && !shutdown.empty() && homed == 0;
  if (is_certain ? first_on == setup.size() : may_be_output && !set.empty()) {
    first_on = std::max(homed, after_last(setup, reset));
  } else if (!is_certain) {
    first_on = setup.size();
  }
  switches_on = first_on < setup.size();
  is_absolute = absolute.value_or(sets_levels || is_output || homed > 0);
}

std::string keyword_of(std::string_view command) {
  constexpr std::size_t short_form = 4;
  const std::string text = lower_case(command.substr(0, command.find_first_of(" ={")));
  std::string keyword;
  for (const char c : text.substr(text.rfind(':') + 1)) {
    if (c >= 'a' && c <= 'z' && keyword.size() < short_form) keyword += c;
  }
  return keyword;
}

}  // namespace dither::detail

#include "adapters/sources/rig/replies/units.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "adapters/formats/text/numbers.hpp"

namespace dither::detail {
namespace {

using Prefix = std::pair<std::string_view, int>;  // With its power of ten.

constexpr auto si_prefixes = std::to_array<Prefix>({{"f", -15},
                                                    {"p", -12},
                                                    {"n", -9},
                                                    {"u", -6},
                                                    {"\u00b5", -6},
                                                    {"\u03bc", -6},
                                                    {"m", -3},
                                                    {"k", 3},
                                                    {"K", 3},
                                                    {"M", 6},
                                                    {"G", 9},
                                                    {"T", 12}});
constexpr auto ieee_prefixes = std::to_array<Prefix>({{"F", -15},
                                                      {"P", -12},
                                                      {"N", -9},
                                                      {"U", -6},
                                                      {"M", -3},
                                                      {"K", 3},
                                                      {"MA", 6},
                                                      {"G", 9},
                                                      {"T", 12}});

bool is_in_capitals(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= 'A' && c <= 'Z'; });
}

/// Each way to read `unit` as a power of ten and a base unit in lower case, the plainest first.
std::vector<std::pair<std::string, int>> readings_of(std::string_view unit, bool by_ieee) {
  if (unit.size() > 2 && (unit.ends_with("DC") || unit.ends_with("AC"))) unit.remove_suffix(2);
  std::vector<std::pair<std::string, int>> readings{{lower_case(unit), 0}};
  const auto add = [&](const auto& prefixes) {
    for (const auto& [prefix, power] : prefixes) {
      if (!unit.starts_with(prefix) || unit.size() == prefix.size()) continue;
      const std::string base = lower_case(unit.substr(prefix.size()));
      const bool is_mega = prefix == "M" && (base == "hz" || base == "ohm");
      readings.emplace_back(base, is_mega ? 6 : power);
    }
  };
  by_ieee ? add(ieee_prefixes) : add(si_prefixes);
  // "mV" and "MV" are not the same in lower case, unless a prefix has been taken off both.
  if (readings.size() > 1) std::ranges::rotate(readings, readings.begin() + 1);
  return readings;
}

}  // namespace

bool could_be_unit(std::string_view text) {
  constexpr std::size_t longest_unit = 8;
  for (const std::string_view power : {"^2", "^3", "^-1", "m2", "m3", "m-1"}) {
    if (text.ends_with(power)) text.remove_suffix(power.size() - (power[0] == 'm' ? 1 : 0));
  }
  return text.size() <= longest_unit && text != "e" && text != "E" && !text.starts_with('.') &&
         !text.starts_with('x') && text.find_first_of("0123456789 ,;:=+-#?") == text.npos;
}

std::optional<double> conversion(std::string_view given, std::string_view wanted) {
  // No bench reads megavolts or megaamps, so a user who writes MV has copied it from the meter.
  const bool wants_ieee = is_in_capitals(wanted) && wanted != "MW";
  for (const auto& [base, power] : readings_of(given, is_in_capitals(given))) {
    for (const auto& [wanted_base, wanted_power] : readings_of(wanted, wants_ieee)) {
      if (base == wanted_base) return parse_number(concat("1e", power - wanted_power));
    }
  }
  return std::nullopt;
}

}  // namespace dither::detail

#include "adapters/formats/text/setting_text.hpp"

#include <algorithm>
#include <cmath>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

std::optional<double> only_name(const Parameter& parameter, const auto& fits) {
  const auto& names = parameter.names;
  if (std::ranges::count_if(names, fits) != 1) return std::nullopt;
  return static_cast<double>(std::ranges::find_if(names, fits) - names.begin());
}

}  // namespace

const std::string* name_of_value(const Parameter& parameter, double value) {
  const double place = std::round(value);
  return place >= 0 && place < static_cast<double>(parameter.names.size())
             ? &parameter.names[static_cast<std::size_t>(place)]
             : nullptr;
}

std::string value_text(const Parameter& parameter, double value) {
  const std::string* name = name_of_value(parameter, value);
  return name != nullptr ? *name : number_text(value);
}

std::optional<double> parse_setting(const Parameter& parameter, std::string_view text) {
  if (parameter.names.empty()) {
    const std::optional<double> truth = parse_truth(text);
    return truth ? truth : parse_number(text);
  }
  std::optional<double> place =
      only_name(parameter, [&](const auto& name) { return name == text; });
  text = trimmed(text);
  if (text.starts_with('\'')) text.remove_prefix(1);
  if (!place) place = only_name(parameter, [&](const auto& name) { return trimmed(name) == text; });
  if (place) return place;
  const std::string word = lower_case(text);
  const std::optional<double> number = parse_number(text);
  return only_name(parameter, [&](const std::string& name) {
    return lower_case(trimmed(name)) == word || (number && parse_number(name) == number);
  });
}

std::optional<double> parse_short_name(const Parameter& parameter, std::string_view text) {
  if (const std::optional<double> place = parse_setting(parameter, text); place || text.empty())
    return place;
  const std::string start = lower_case(text);
  return only_name(parameter,
                   [&](const std::string& name) { return lower_case(name).starts_with(start); });
}

std::string wanted_of(const Parameter& parameter) {
  return parameter.names.empty() ? "a number" : "one of " + listed(parameter.names);
}

std::optional<double> restate_value(const Parameter& before, double value, const Parameter& now) {
  if (before.names.empty() && now.names.empty()) return value;
  const std::string text = value_text(before, value);
  if (before.names.empty() || now.names.empty()) return parse_setting(now, text);
  return only_name(now, [&](const std::string& name) { return name == text; });
}

}  // namespace dither::detail

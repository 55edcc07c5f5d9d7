#include "adapters/formats/text/number_format.hpp"

#include <fmt/format.h>

#include <array>
#include <charconv>
#include <cmath>

#include "adapters/formats/text/numbers.hpp"

namespace dither::detail {
namespace {

/// Takes up to two digits from the front of `text`.
std::string_view take_digits(std::string_view& text) {
  const std::string_view digits =
      text.substr(0, std::min<std::size_t>(text.find_first_not_of("0123456789"), 2));
  text.remove_prefix(digits.size());
  return digits;
}

}  // namespace

std::string plain_decimal(double value) {
  constexpr std::size_t longest_decimal = 350;  // The smallest double has 324 places.
  std::array<char, longest_decimal> text{};
  const auto written =
      std::to_chars(text.data(), text.data() + text.size(), value + 0.0, std::chars_format::fixed);
  return {text.data(), written.ptr};
}

NumberFormat::NumberFormat(std::string_view spec) : spec_(spec) {
  constexpr int most_digits = 14;  // Beyond this a double cannot hold each multiple exactly.
  for (const char flag : {'+', '0'}) {
    if (!spec.starts_with(flag)) continue;
    layout_ += flag;
    spec.remove_prefix(1);
  }
  layout_ += take_digits(spec);
  if (spec == "d") spec = ".0f";
  bool is_sound = true;
  if (spec.starts_with('.')) {
    spec.remove_prefix(1);
    const std::string_view digits = take_digits(spec);
    is_sound =
        std::from_chars(digits.data(), digits.data() + digits.size(), precision_).ec == std::errc();
  }
  if (!is_sound || spec.size() != 1 || std::string_view("feEgG").find(spec[0]) == spec.npos ||
      precision_ > most_digits) {
    throw Error(
        "bad-template",
        concat(in_quotes(spec_), " is not a format such as .4f, +08.3f, d or .5e, with up to ",
               most_digits, " places"));
  }
  type_ = spec[0];
}

std::string NumberFormat::apply(double value) const {
  return fmt::format(
      fmt::runtime(concat("{:", layout_, ".", precision_, std::string(1, type_), "}")),
      value + 0.0);
}

std::optional<double> NumberFormat::finest_resolution(const Parameter& parameter) const {
  int exponent = -precision_;
  if (type_ != 'f') {
    const double largest = std::max(std::abs(parameter.min.value_or(HUGE_VAL)),
                                    std::abs(parameter.max.value_or(HUGE_VAL)));
    if (!std::isfinite(largest) || largest == 0) return std::nullopt;
    const int significant = type_ == 'e' || type_ == 'E' ? precision_ + 1 : std::max(precision_, 1);
    exponent = static_cast<int>(std::ceil(std::log10(largest))) - significant;
  }
  return parse_number(concat("1e", exponent));
}

std::string NumberFormat::objection(const Parameter& parameter) const {
  constexpr double rounding = 1e-9;
  const std::string subject =
      concat("{", parameter.name, ":", spec_, "} would round the setting; ");
  const std::optional<double> finest = finest_resolution(parameter);
  if (!finest)
    return concat(subject, "give ", parameter.name,
                  " a min and a max, or use a format such as .4f");
  const double cells = parameter.resolution.value_or(0) / *finest;
  if (std::round(cells) >= 1 && std::abs(cells / std::round(cells) - 1) < rounding) return "";
  return concat(subject, "give ", parameter.name, " a resolution that is a multiple of ",
                plain_decimal(*finest));
}

}  // namespace dither::detail

#include "adapters/formats/text/number_format.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/setting_text.hpp"

namespace dither::detail {
namespace {

/// Takes up to two digits from the front of `text`.
constexpr std::size_t longest_decimal = 350;  // The smallest double has 324 places.

std::string_view take_digits(std::string_view& text) {
  const std::string_view digits =
      text.substr(0, std::min<std::size_t>(text.find_first_not_of("0123456789"), 2));
  text.remove_prefix(digits.size());
  return digits;
}

}  // namespace

std::string plain_decimal(double value) {
  std::array<char, longest_decimal> text{};
  const auto written =
      std::to_chars(text.data(), text.data() + text.size(), value + 0.0, std::chars_format::fixed);
  return {text.data(), written.ptr};
}

std::string plain_value(const Parameter& parameter, double value) {
  return parameter.names.empty() ? plain_decimal(value) : value_text(parameter, value);
}

NumberFormat::NumberFormat(std::string_view spec, double scale, double offset)
    : spec_(spec), scale_(scale), offset_(offset) {
  constexpr int most_digits = 14;  // Beyond this a double cannot hold each multiple exactly.
  has_sign_ = spec.starts_with('+');
  spec.remove_prefix(has_sign_ ? 1 : 0);
  pads_with_zeros_ = spec.starts_with('0');
  spec.remove_prefix(pads_with_zeros_ ? 1 : 0);
  const std::string_view width = take_digits(spec);
  std::from_chars(width.data(), width.data() + width.size(), width_);
  if (spec == "x" || spec == "X") hexadecimal_ = spec[0];
  if (spec == "d" || hexadecimal_ != 0) spec = ".0f";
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
        concat(in_quotes(spec_), " is not a format such as .4f, +08.3f, d, 04X or .5e, with up to ",
               most_digits, " places"));
  }
  type_ = spec[0];
  const double cells = offset * std::pow(10.0, precision_);
  if ((scale != 1 || offset != 0) && (type_ != 'f' || scale == 0 || !std::isfinite(scale) ||
                                      !(std::abs(cells - std::round(cells)) < 1e-6))) {
    throw Error("bad-template",
                "a scaled value needs a factor other than 0, and a format such as d, 04X or .2f "
                "that shows its offset exactly");
  }
}

std::string NumberFormat::hexadecimal(double value) const {
  constexpr std::size_t most_digits = 16;
  const auto count = static_cast<std::int64_t>(std::llround(value));
  const bool is_complement = count < 0 && width_ > 0 && !has_sign_;
  std::array<char, most_digits> buffer{};
  const auto bits = static_cast<std::uint64_t>(is_complement ? count : std::abs(count));
  std::string digits(buffer.data(),
                     std::to_chars(buffer.data(), buffer.data() + buffer.size(), bits, 16).ptr);
  if (is_complement) digits.erase(0, most_digits - std::min(width_, most_digits));
  for (char& c : digits) {
    if (hexadecimal_ == 'X' && c >= 'a') c = static_cast<char>(c - 'a' + 'A');
  }
  return digits;
}

std::string NumberFormat::apply(double value) const {
  if (scale_ != 1 || offset_ != 0) {
    value = nearest_multiple(value * scale_ + offset_, std::pow(10.0, -precision_));
  }
  // Unlike printf, to_chars never takes a decimal comma from the locale.
  const char type = lower_case({&type_, 1})[0];
  const auto notation = type == 'f'   ? std::chars_format::fixed
                        : type == 'e' ? std::chars_format::scientific
                                      : std::chars_format::general;
  std::array<char, longest_decimal> buffer{};
  std::string digits(buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(),
                                                  std::abs(value), notation, precision_)
                                        .ptr);
  if (type != type_) std::ranges::replace(digits, 'e', 'E');
  if (hexadecimal_ != 0) digits = hexadecimal(value);
  const bool is_complement = hexadecimal_ != 0 && width_ > 0 && !has_sign_;
  const std::string sign = value < 0 && !is_complement ? "-" : has_sign_ ? "+" : "";
  const std::size_t padding = width_ - std::min(width_, sign.size() + digits.size());
  return pads_with_zeros_ ? sign + std::string(padding, '0') + digits
                          : std::string(padding, ' ') + sign + digits;
}

std::optional<double> NumberFormat::finest_resolution(const Parameter& parameter) const {
  if (is_listed(parameter)) return std::nullopt;
  int exponent = -precision_;
  if (type_ != 'f') {
    const double largest = std::max(std::abs(parameter.min.value_or(HUGE_VAL)),
                                    std::abs(parameter.max.value_or(HUGE_VAL)));
    if (!std::isfinite(largest) || largest == 0) return std::nullopt;
    const int significant = type_ == 'e' || type_ == 'E' ? precision_ + 1 : std::max(precision_, 1);
    exponent = static_cast<int>(std::ceil(std::log10(largest))) - significant;
  }
  return parse_number(concat("1e", exponent)).value_or(1) / std::abs(scale_);
}

std::string NumberFormat::objection(const Parameter& parameter) const {
  constexpr double rounding = 1e-9;
  const std::string subject =
      concat("{", parameter.name, ":", spec_, "} would round the setting; ");
  if (is_listed(parameter)) return objection_to_list(parameter);
  const std::optional<double> finest = finest_resolution(parameter);
  if (!finest)
    return concat(subject, "give ", parameter.name,
                  " a min and a max, or use a format such as .4f");
  const double cells = parameter.resolution.value_or(0) / *finest;
  if (std::round(cells) >= 1 && std::abs(cells / std::round(cells) - 1) < rounding)
    return objection_to_range(parameter);
  return concat(subject, "give ", parameter.name, " a resolution that is a multiple of ",
                plain_decimal(*finest));
}

std::string NumberFormat::objection_to_list(const Parameter& parameter) const {
  const std::string subject = concat("{", parameter.name, ":", spec_, "}");
  if (!parameter.names.empty()) return subject + ": a name has no format";
  for (const double value : parameter.values) {
    const double wanted = value * scale_ + offset_;
    const double shown =
        hexadecimal_ != 0 ? std::round(wanted) : parse_number(apply(value)).value_or(NAN);
    if (!(std::abs(shown - wanted) <= 1e-12 * std::abs(wanted)))
      return concat(subject, " would round ", value, ", which is one of its values");
  }
  const auto [least, most] = std::ranges::minmax(parameter.values);
  return objection_to_range(Parameter(parameter.name, least, {}, least, most));
}

/// A number that overflows its hexadecimal digits would be taken for another.
std::string NumberFormat::objection_to_range(const Parameter& parameter) const {
  if (hexadecimal_ == 0 || width_ == 0 || has_sign_) return {};
  const double one = parameter.min.value_or(-HUGE_VAL) * scale_ + offset_;
  const double other = parameter.max.value_or(HUGE_VAL) * scale_ + offset_;
  const double low = std::round(std::min(one, other));
  const double high = std::round(std::max(one, other));
  const double span = std::pow(16.0, static_cast<double>(width_));
  if (low >= 0 ? high < span : low >= -span / 2 && high < span / 2) return {};
  return concat(parameter.name, " needs a min and a max that fit ", width_, " hexadecimal digits");
}

}  // namespace dither::detail

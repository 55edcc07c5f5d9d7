#include "adapters/formats/text/numbers.hpp"

#include <fmt/compile.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "adapters/formats/text/encoding.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

std::optional<double> take_number(std::string_view& text) {
  const std::size_t skipped = text.starts_with('+') && !text.starts_with("+-") ? 1 : 0;
  const char* begin = text.data() + skipped;
  double value = 0;
  const auto [end, error] = std::from_chars(begin, text.data() + text.size(), value);
  if (error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc::result_out_of_range) {
    const bool tiny = lower_case({begin, end}).find("e-") != std::string::npos;
    value = tiny ? 0.0 : HUGE_VAL;
  }
  text.remove_prefix(static_cast<std::size_t>(end - text.data()));
  return value;
}

std::optional<double> parse_number(std::string_view text) {
  text = trimmed(text);
  const std::optional<double> value = take_number(text);
  return text.empty() ? value : std::nullopt;
}

std::optional<double> parse_truth(std::string_view text) {
  const std::string word = lower_case(trimmed(text));
  if (word != "true" && word != "false") return std::nullopt;
  return word == "true" ? 1 : 0;
}

bool is_failure_word(std::string_view text) {
  constexpr auto words = std::to_array<std::string_view>(
      {"nan",      "-nan",  "inf",     "+inf",    "-inf",    "na",      "n/a",
       "#n/a",     "null",  "none",    "ovf",     "ovld",    "ol",      "overload",
       "overflow", "#num!", "#div/0!", "#value!", "1.#qnan", "-1.#ind", "1.#inf"});
  return text.size() < 10 && std::ranges::find(words, lower_case(text)) != words.end();
}

std::optional<double> parse_value(std::string_view text) {
  constexpr auto overloads = std::to_array<std::string_view>(
      {"ovf", "ovld", "ol", "o.l", "overload", "overflow", "1.#inf"});
  if (const std::optional<double> value = parse_number(text)) return decode_overload(*value);
  text = trimmed(text);
  const bool is_signed = text.starts_with('-') || text.starts_with('+');
  if (std::ranges::find(overloads, lower_case(text.substr(is_signed ? 1 : 0))) != overloads.end()) {
    return text.starts_with('-') ? -HUGE_VAL : HUGE_VAL;
  }
  return is_failure_word(text) ? std::optional<double>(NAN) : std::nullopt;
}

double last_digit_of(std::string_view number) {
  const std::size_t exponent = std::min(number.find_first_of("eEdD"), number.size());
  const std::size_t point = number.find('.');
  const double power =
      exponent < number.size() ? parse_number(number.substr(exponent + 1)).value_or(0) : 0;
  return std::pow(10.0, power - static_cast<double>(point < exponent ? exponent - point - 1 : 0));
}

std::optional<Duration> parse_duration(std::string_view text) {
  constexpr auto units = std::to_array<std::pair<std::string_view, double>>({{"", 1},
                                                                             {"us", 1e-6},
                                                                             {"\u00b5s", 1e-6},
                                                                             {"ms", 1e-3},
                                                                             {"s", 1},
                                                                             {"m", 60},
                                                                             {"min", 60},
                                                                             {"h", 3600},
                                                                             {"d", 86400}});
  constexpr double a_year = 366 * 86400;
  text = trimmed(text);
  const std::optional<double> count = take_number(text);
  for (const auto& [unit, seconds] : units) {
    if (!count || trimmed(text) != unit || !(*count >= 0 && *count * seconds <= a_year)) continue;
    return std::chrono::round<Duration>(std::chrono::duration<double>(*count * seconds));
  }
  return std::nullopt;
}

std::string duration_text(Duration duration) {
  return rounded(std::chrono::duration<double>(duration).count()) + " s";
}

void append_number(std::string& out, double value) {
  // JSON readers take "-0" for the integer, which has no sign.
  if (value == 0 && std::signbit(value)) {
    out += "-0.0";
    return;
  }
  std::array<char, 32> buffer{};
  out.append(buffer.data(), fmt::format_to(buffer.data(), FMT_COMPILE("{}"), value));
}

std::string number_text(double value) {
  std::string text;
  append_number(text, value);
  return text;
}

std::vector<std::string_view> split_words(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> words;
  for (std::size_t at = 0; (at = text.find_first_not_of(separators, at)) < text.size();) {
    words.push_back(text.substr(at, text.find_first_of(separators, at) - at));
    at += words.back().size();
  }
  return words;
}

}  // namespace dither::detail

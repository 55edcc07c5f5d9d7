#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dither/source_options.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Reads the number that `text` begins with, such as "+1.2E-03", and removes it from `text`.
std::optional<double> take_number(std::string_view& text);

/// The whole of `text` as a number. "nan" and "inf" count as numbers.
std::optional<double> parse_number(std::string_view text);

/// 1 for "True" and 0 for "False", in any letter case.
std::optional<double> parse_truth(std::string_view text);

/// Whether `text` is a word for a reading that failed, such as "ovf" or "#N/A".
bool is_failure_word(std::string_view text);

/// The whole of `text` as what was read: infinite for an overload's code or word, and NaN for any
/// other sign of failure. Unset if it is none of those, and no number.
std::optional<double> parse_value(std::string_view text);

/// 0.01 for "2.50", and 100 for "1.2E3".
double last_digit_of(std::string_view number);

/// "20ms", "1.5 s", "2min", "1h", or a number of seconds.
std::optional<Duration> parse_duration(std::string_view text);
std::string duration_text(Duration duration);

/// The shortest text that reads back as `value`; whole numbers have no point or exponent.
void append_number(std::string& out, double value);
std::string number_text(double value);

/// The parts of `text` between runs of any of `separators`.
std::vector<std::string_view> split_words(std::string_view text, std::string_view separators);

}  // namespace dither::detail

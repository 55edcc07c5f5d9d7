#pragma once

#include <concepts>
#include <span>
#include <string>
#include <string_view>

namespace dither::detail {

/// The shortest text that reads back as `value`.
std::string to_text(double value);
inline std::string to_text(std::string_view text) { return std::string(text); }
std::string to_text(std::integral auto value) { return std::to_string(value); }

template <typename... Parts>
std::string concat(const Parts&... parts) {
  std::string text;
  (text.append(to_text(parts)), ...);
  return text;
}

/// `value` to a few significant digits.
std::string rounded(double value, int digits = 4);

/// `text` in quotes for a message: shortened, with control characters made visible.
std::string in_quotes(std::string_view text);

/// The first few of `names`, and how many more there are.
std::string listed(std::span<const std::string> names);

std::string lower_case(std::string_view text);

/// "; did you mean 'x'?" for the closest of `known`, or nothing if none is close.
std::string suggestion(std::string_view word, std::span<const std::string> known);

}  // namespace dither::detail

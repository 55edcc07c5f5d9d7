#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>

namespace dither::detail {

/// The shortest text that reads back as `value`.
std::string to_text(double value);
inline std::string to_text(std::string_view text) { return std::string(text); }
std::string to_text(std::integral auto value) { return std::to_string(value); }

/// One argument of concat(). It is made into text out of line, since there are hundreds of messages
/// and each would otherwise be compiled with its own strings and their clean-up.
class TextPart {
 public:
  explicit TextPart(std::string_view text) : kind_(Kind::text), text_(text) {}
  explicit TextPart(const char* text) : kind_(Kind::terminated), terminated_(text) {}
  explicit TextPart(double value) : kind_(Kind::real), real_(value) {}
  explicit TextPart(std::signed_integral auto value) : kind_(Kind::whole), whole_(value) {}
  explicit TextPart(std::unsigned_integral auto value) : kind_(Kind::natural), natural_(value) {}

  static std::string join(std::initializer_list<TextPart> parts);

 private:
  enum class Kind : std::uint8_t { text, terminated, real, whole, natural };

  Kind kind_;
  union {
    std::string_view text_;
    const char* terminated_;
    double real_;
    std::int64_t whole_;
    std::uint64_t natural_;
  };
};

template <typename... Parts>
std::string concat(const Parts&... parts) {
  return TextPart::join({TextPart(parts)...});
}

/// All of `texts`, with `separator` between them.
std::string joined(std::span<const std::string> texts, std::string_view separator = ", ");

inline constexpr int usual_digits = 4;
/// `value` to a few significant digits.
std::string rounded(double value, int digits = usual_digits);

/// `text` in quotes for a message: shortened, with control characters made visible.
std::string in_quotes(std::string_view text);

/// The first few of `names`, and how many more there are.
std::string listed(std::span<const std::string> names);

std::string lower_case(std::string_view text);

/// "; did you mean 'x'?" for the closest of `known`, or nothing if none is close.
std::string suggestion(std::string_view word, std::span<const std::string> known);

}  // namespace dither::detail

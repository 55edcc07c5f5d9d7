#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace dither::detail {

/// A regular expression in ECMAScript's syntax. It never matches text of over `longest_text` bytes,
/// since the library's matcher recurses for each.
class Pattern {
 public:
  static constexpr std::size_t longest_text = 2048;

  /// Throws Error ("bad-pattern").
  explicit Pattern(const std::string& expression);

  [[nodiscard]] std::size_t groups() const;
  [[nodiscard]] bool occurs_in(std::string_view text) const;
  /// What the first group holds at the first match.
  [[nodiscard]] std::optional<std::string_view> first_group(std::string_view text) const;

 private:
  struct Compiled;
  std::shared_ptr<const Compiled> compiled_;
};

}  // namespace dither::detail

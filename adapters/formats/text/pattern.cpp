#include "adapters/formats/text/pattern.hpp"

#include <regex>

#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

struct Pattern::Compiled : std::regex {
  using std::regex::regex;
};

Pattern::Pattern(const std::string& expression) {
  constexpr std::size_t longest_pattern = 500;
  if (expression.size() > longest_pattern) {
    throw Error("bad-pattern", concat("a pattern may have ", longest_pattern, " characters"));
  }
  try {
    compiled_ = std::make_shared<const Compiled>(expression);
  } catch (const std::regex_error& error) {
    throw Error("bad-pattern",
                concat(in_quotes(expression), " is not a regular expression: ", error.what()));
  }
}

std::size_t Pattern::groups() const { return compiled_->mark_count(); }

bool Pattern::occurs_in(std::string_view text) const {
  std::cmatch match;
  return text.size() <= longest_text &&
         std::regex_search(text.data(), text.data() + text.size(), match, *compiled_);
}

std::optional<std::string_view> Pattern::first_group(std::string_view text) const {
  std::cmatch match;
  if (text.size() > longest_text ||
      !std::regex_search(text.data(), text.data() + text.size(), match, *compiled_) ||
      !match[1].matched) {
    return std::nullopt;
  }
  return std::string_view(match[1].first, match[1].second);
}

}  // namespace dither::detail

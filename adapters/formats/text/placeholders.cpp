#include "adapters/formats/text/placeholders.hpp"

#include <algorithm>
#include <cctype>

#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t longest_placeholder = 256;

bool looks_like_name(std::string_view text) {
  const auto is_word = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c > 127; };
  return !text.empty() && std::isdigit(static_cast<unsigned char>(text[0])) == 0 &&
         std::ranges::all_of(text, is_word);
}

}  // namespace

Template::Template(std::string_view text, const Names& names) : literals_(1) {
  while (!text.empty()) {
    const std::size_t braces = text.starts_with("{{") ? 2 : 1;
    const std::size_t close = text[0] == '{' ? text.substr(0, longest_placeholder).find('}') : 0;
    const bool closed = close >= braces && close != std::string_view::npos &&
                        text.substr(close).starts_with(std::string(braces, '}'));
    const std::string name(closed ? text.substr(braces, close - braces) : "");
    const Eigen::Index index = closed ? names.find(name) : -1;
    if (index < 0 && !looks_like_name(name)) {
      if (const auto stem = name.substr(0, name.find(':')); closed && names.find(stem) >= 0) {
        throw Error("bad-template", concat("{", name,
                                           "}: a format would change the setting; "
                                           "write {",
                                           stem, "} and give it a resolution"));
      }
      literals_.back() += text[0];
      text.remove_prefix(1);
      continue;
    }
    if (braces == 2) {
      literals_.back() += "{" + name + "}";
    } else if (index >= 0) {
      uses_.push_back(index);
      literals_.emplace_back();
    } else {
      const std::string hint = suggestion(name, names.list());
      throw Error("bad-template", concat("{", name, "} is not a parameter",
                                         hint.empty() ? "; double the braces to keep them" : hint));
    }
    text.remove_prefix(close + braces);
  }
}

std::string Template::fill(const std::function<std::string(Eigen::Index)>& value) const {
  std::string text = literals_[0];
  for (std::size_t k = 0; k < uses_.size(); ++k) text += value(uses_[k]) + literals_[k + 1];
  return text;
}

}  // namespace dither::detail

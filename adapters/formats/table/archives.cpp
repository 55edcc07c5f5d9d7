#include "adapters/formats/table/archives.hpp"

#include <algorithm>

#include "adapters/formats/table/members.hpp"
#include "adapters/formats/text/encoding.hpp"
#include "dither/error.hpp"

namespace dither::detail {
namespace {

/// Such as "data:", "  '3': 0.5" or "- x: 1".
bool is_yaml_line(std::string_view text) {
  text = trimmed(text);
  const std::size_t colon =
      std::min(text.find(": "), text.ends_with(':') ? text.size() : text.npos);
  return text.starts_with("- ") ||
         (colon != text.npos && text.substr(0, colon).find_first_of(",;\t={") == text.npos);
}

/// Labelled readings have colons too, but none lies under a key or an item of its own.
bool is_yaml(std::span<const NumberedLine> sample) {
  const auto indent = [](const NumberedLine& line) { return line.text.find_first_not_of(' '); };
  std::ptrdiff_t votes = 0;
  bool is_nested = false;
  for (std::size_t k = 0; k < sample.size(); ++k) {
    if (sample[k].comment) continue;
    votes += is_yaml_line(sample[k].text) ? 1 : -4;
    if (k + 1 == sample.size() || !is_yaml_line(sample[k + 1].text)) continue;
    const std::string_view text = trimmed(sample[k].text);
    const bool goes_deeper = indent(sample[k + 1]) > indent(sample[k]);
    is_nested |= text.ends_with(':') ? goes_deeper || trimmed(sample[k + 1].text).starts_with("- ")
                                     : text.starts_with("- ") && (goes_deeper || text[2] == '{');
  }
  return is_nested && votes > 0;
}

/// One that is indented, or else a single line whose values all lie deep inside it.
bool is_json_document(std::span<const NumberedLine> sample, std::span<const std::string> expected) {
  const std::string_view first = sample.empty() ? "" : trimmed(sample[0].text);
  if (!first.starts_with('{')) return false;
  if (sample.size() > 1) {
    return (first == "{" || first.ends_with(',') || first.ends_with('[') || first.ends_with('{')) &&
           !trimmed(sample[1].text).starts_with("{\"");
  }
  try {
    const Members members = json_members(first);
    const auto is_known = [&](const auto& one) {
      return std::ranges::count(expected, column_key(one.first)) > 0;
    };
    const auto is_deep = [](const auto& one) { return std::ranges::count(one.first, '.') > 1; };
    return std::ranges::none_of(members, is_known) && std::ranges::any_of(members, is_deep);
  } catch (const Error&) {
    return false;  // It is refused when its turn comes.
  }
}

}  // namespace

std::string objection_to_archive(std::span<const NumberedLine> sample,
                                 std::span<const std::string> expected) {
  if (is_json_document(sample, expected)) {
    return "this is a JSON document, and not a table; save its readings as CSV, or write one "
           "object a line, as jq -c does";
  }
  if (!is_yaml(sample)) return {};
  return "this is a YAML document, and not a table; save its readings as CSV, as Xopt's "
         "X.data.to_csv() does";
}

}  // namespace dither::detail

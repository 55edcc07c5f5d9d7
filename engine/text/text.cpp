#include "engine/text/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <range/v3/algorithm/min_element.hpp>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/indices.hpp>
#include <vector>

namespace dither::detail {
namespace {

constexpr std::size_t longest_quote = 80;

/// Edits between two words, with a swap of neighbours counted as one.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  auto row = ranges::views::indices(b.size() + 1) | ranges::to<std::vector>();
  auto above = row;
  auto two_above = row;
  for (std::size_t i = 1; i <= a.size(); ++i) {
    two_above.swap(above);
    above.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t change = a[i - 1] == b[j - 1] ? 0 : 1;
      row[j] = std::min({above[j] + 1, row[j - 1] + 1, above[j - 1] + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], two_above[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::string to_text(double value) {
  std::array<char, 32> buffer{};
  return {buffer.data(), std::to_chars(buffer.begin(), buffer.end(), value).ptr};
}

std::string TextPart::join(std::initializer_list<TextPart> parts) {
  std::string text;
  for (const TextPart& part : parts) {
    switch (part.kind_) {
      case Kind::text:
        text += part.text_;
        break;
      case Kind::terminated:
        text += part.terminated_;
        break;
      case Kind::real:
        text += to_text(part.real_);
        break;
      case Kind::whole:
        text += to_text(part.whole_);
        break;
      case Kind::natural:
        text += to_text(part.natural_);
        break;
    }
  }
  return text;
}

std::string joined(std::span<const std::string> texts, std::string_view separator) {
  std::string text;
  for (std::size_t k = 0; k < texts.size(); ++k) text.append(k > 0 ? separator : "") += texts[k];
  return text;
}

std::string rounded(double value, int digits) {
  std::array<char, 40> buffer{};
  const auto format = std::chars_format::general;
  char* end = std::to_chars(buffer.begin(), buffer.end(), value, format, digits).ptr;
  // Or else fifty, to one digit, would be 5e+01.
  if (digits < usual_digits && std::from_chars(buffer.data(), end, value).ec == std::errc())
    return rounded(value);
  return {buffer.data(), end};
}

std::string in_quotes(std::string_view text) {
  std::size_t end = std::min(text.size(), longest_quote);
  while (end > 0 && end < text.size() && (text[end] & 0xc0) == 0x80) --end;
  std::string result = "'";
  for (const char c : text.substr(0, end)) {
    result += static_cast<unsigned char>(c) < 0x20 || c == 0x7f ? '?' : c;
  }
  return result + (end < text.size() ? "...'" : "'");
}

std::string listed(std::span<const std::string> names) {
  constexpr std::size_t most_named = 8;
  const std::string text = joined(names.first(std::min(names.size(), most_named)));
  return names.size() > most_named ? concat(text, " and ", names.size() - most_named, " more")
                                   : text;
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return result;
}

std::string suggestion(std::string_view word, std::span<const std::string> known) {
  constexpr std::size_t most_candidates = 1000;
  if (known.empty() || known.size() > most_candidates || word.size() > longest_quote) return {};
  const auto distance = [wanted = lower_case(word)](const std::string& candidate) {
    return edit_distance(wanted, lower_case(candidate.substr(0, longest_quote)));
  };
  const std::string& best = *ranges::min_element(known, {}, distance);
  const bool close = distance(best) <= std::max<std::size_t>(1, word.size() / 3) ||
                     (best.size() > 2 && word.starts_with(best));
  return close ? "; did you mean " + in_quotes(best) + "?" : "";
}

}  // namespace dither::detail

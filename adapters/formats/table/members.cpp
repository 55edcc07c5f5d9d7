#include "adapters/formats/table/members.hpp"

#include <algorithm>

#include "adapters/formats/table/cells.hpp"
#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/json.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

void flatten(const Json& value, const std::string& name, Members& members) {
  if (value.is_structured()) {
    for (const auto& item : value.items()) {
      flatten(item.value(), name.empty() ? item.key() : concat(name, ".", item.key()), members);
    }
  } else {
    members.emplace_back(
        name, value.is_string() ? std::string(trimmed(value.get<std::string>())) : dump(value));
  }
}

constexpr std::string_view between_members = ",;|\t";
constexpr std::string_view around_words = ",;|\t ";

std::string_view without_separators(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(around_words), text.size()));
  return trimmed(text.substr(0, text.find_last_not_of(around_words) + 1));
}

/// Where the label that `text` ends with begins, or npos. It is one word and perhaps a unit in
/// brackets, or else all that follows the last delimiter.
std::size_t label_start(std::string_view text) {
  text = text.substr(0, text.find_last_not_of(' ') + 1);
  const auto begins_label = [&](std::size_t at) {
    const auto first = static_cast<unsigned char>(at < text.size() ? text[at] : ' ');
    return first >= 0x80 || first == '_' || ((first | 0x20) >= 'a' && (first | 0x20) <= 'z');
  };
  if (const std::size_t delimiter = text.find_last_of(between_members); delimiter != text.npos) {
    const std::size_t at = text.find_first_not_of(' ', delimiter + 1);
    if (begins_label(at)) return at;
  }
  if (text.ends_with(')') || text.ends_with(']')) {
    text = text.substr(0, text.find_last_of("(["));
    text = text.substr(0, text.find_last_not_of(' ') + 1);
  }
  const std::size_t at = text.find_last_of(around_words) + 1;
  return begins_label(at) ? at : text.npos;
}

void add_member(std::string_view label, std::string_view value, Members& members) {
  auto& [name, cell] = members.emplace_back(trimmed(label), without_separators(value));
  const std::size_t end = cell.find_last_of("0123456789") + 1;
  const std::string unit(trimmed(std::string_view(cell).substr(end)));
  if (is_numeric(cell) || !is_unit_name(unit) || !is_numeric(cell.substr(0, end))) return;
  name += concat(" (", unit, ")");
  cell.resize(end);
}

}  // namespace

Members json_members(std::string_view line) {
  const Json object = parse_json(strict_json(trimmed(line)));
  if (!object.is_object()) throw Error("bad-json", "each line must be a JSON object");
  Members members;
  flatten(object, "", members);
  return members;
}

Members labelled_members(std::string_view line) {
  constexpr std::size_t longest_label = 200;
  Members members;
  std::string_view opening, label;
  std::size_t from = 0;
  for (std::size_t at = 0; (at = line.find_first_of(":=", at)) != line.npos; ++at) {
    const std::size_t first = std::max(from, at - std::min(at, longest_label));
    const std::size_t start = label_start(line.substr(first, at - first));
    // A mark within a value, as in a time of day, has no label before it.
    if (start == line.npos || (start == 0 && first > 0)) continue;
    const std::string_view before = line.substr(from, first + start - from);
    // Words such as "step 3" or "INFO:" may come before the first value.
    if (!label.empty() && (!members.empty() || !trimmed(before).empty()))
      add_member(label, before, members);
    if (members.empty()) opening = line.substr(0, first + start);
    label = line.substr(first + start, at - first - start);
    from = at + 1;
  }
  if (!label.empty()) add_member(label, line.substr(from), members);
  // Where labels have several words, so may the first.
  const auto has_words = [](const auto& one) {
    return trimmed(std::string_view(one.first).substr(0, one.first.find_first_of("([")))
               .find(' ') != std::string_view::npos;
  };
  if (std::ranges::any_of(members, has_words) &&
      opening.find_first_of(",;|\t:=]") == opening.npos) {
    members[0].first.insert(
        0, opening.substr(std::min(opening.find_first_not_of(' '), opening.size())));
    opening = {};
  }
  const auto is_number = [](std::string_view text) { return is_numeric(std::string(text)); };
  const auto labelled = std::ranges::count_if(members, is_number, &Members::value_type::second);
  const auto bare = std::ranges::count_if(split_words(opening, around_words), is_number);
  return labelled > bare ? members : Members();
}

}  // namespace dither::detail

#include "adapters/sources/rig/replies/reply.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>

#include "adapters/formats/table/cells.hpp"
#include "adapters/formats/table/members.hpp"
#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/sources/rig/replies/units.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

std::string_view field_of(std::string_view reply, std::size_t field) {
  if (field == 0) return reply;
  if (reply.find_first_of(",;") == reply.npos) {
    const auto words = split_words(reply, " \t");
    return field <= words.size() ? words[field - 1] : "";
  }
  for (; field > 1; --field) {
    const std::size_t comma = reply.find_first_of(",;");
    reply.remove_prefix(comma == reply.npos ? reply.size() : comma + 1);
  }
  return reply.substr(0, reply.find_first_of(",;"));
}

/// Many devices repeat the query before its value: "1TP" gives "1TP12.5", and "VOLT?" "VOLT 5".
std::string_view without_query(std::string_view reply, std::string_view query) {
  if (query.ends_with('?')) query.remove_suffix(1);
  // After a digit, there is no telling where the query ends and the value begins.
  if (query.empty() || std::isalpha(static_cast<unsigned char>(query.back())) == 0 ||
      !reply.starts_with(query)) {
    return reply;
  }
  std::string_view rest = trimmed(reply.substr(query.size()));
  if (rest.starts_with('=')) rest.remove_prefix(1);
  return rest;
}

}  // namespace

ReplyReader::ReplyReader(Query query) : query_(std::move(query)) {
  constexpr unsigned most_bits = 52;  // A double holds no more.
  if (!std::isfinite(query_.scale) || query_.scale == 0 || !std::isfinite(query_.offset))
    throw Error("bad-pattern", "scale and offset must be finite numbers, and scale not 0");
  if (query_.bits > (query_.hex ? most_bits : 0))
    throw Error("bad-pattern", concat("bits needs hex = true, and is at most ", most_bits));
  if (query_.tolerance && !(*query_.tolerance > 0))
    throw Error("bad-pattern", "tolerance must be above 0");
  if (query_.pattern.empty()) return;
  pattern_.emplace(query_.pattern);
  if (pattern_->groups() != 1) {
    throw Error("bad-pattern",
                "the pattern needs one group in round brackets, around the value; write any other "
                "as (?:...)");
  }
}

std::string_view ReplyReader::labelled_value(std::string_view reply) {
  Members members;
  try {
    members = reply.starts_with('{') ? json_members(reply) : labelled_members(reply);
  } catch (const Error&) {
    throw complaint("bad-reply", reply, "which is not whole JSON");
  }
  labelled_.clear();
  const std::string key = column_key(query_.label);
  for (const auto& [label, value] : members) {
    const std::string own = column_key(label);
    const bool is_item = label.find('.') != label.npos && own.starts_with(key + "_") &&
                         own.find_first_not_of("0123456789", key.size() + 1) == own.npos;
    if (own != key && !is_item) continue;
    labelled_ += concat(labelled_.empty() ? "" : ",", value);
    // A unit has gone into the label, and may change from one reply to the next.
    if (const std::size_t at = label.rfind(" ("); at != label.npos && label.ends_with(')'))
      labelled_ += label.substr(at + 2, label.size() - at - 3);
  }
  if (!labelled_.empty()) return labelled_;
  std::vector<std::string> labels;
  for (const auto& [label, value] : members) labels.push_back(label);
  throw complaint("bad-reply", reply,
                  concat("which has no label ", in_quotes(query_.label),
                         labels.empty() ? "" : concat("; give label one of ", listed(labels))));
}

std::string_view ReplyReader::text_of_value(std::string_view reply) {
  std::string_view text = query_.label.empty() ? reply : labelled_value(reply);
  if (pattern_) {
    const std::optional<std::string_view> group = pattern_->first_group(text);
    if (!group) throw complaint("bad-reply", reply, "which does not match the pattern");
    text = *group;
  } else if (query_.field == 0 && query_.label.empty() && !parse_value(reply)) {
    text = without_query(reply, query_.query);
  }
  text = trimmed(field_of(text, query_.field));
  const bool is_quoted = text.size() > 1 && text.front() == '"' && text.back() == '"';
  return is_quoted ? text.substr(1, text.size() - 2) : text;
}

double ReplyReader::read_name(std::string_view reply, const std::vector<std::string>& names) {
  const Parameter list = Parameter::named("", "", names);
  const std::optional<double> place = parse_short_name(list, text_of_value(reply));
  if (!place) throw complaint("bad-reply", reply, "which is not " + wanted_of(list));
  rounding_ = 0;
  return *place;
}

double ReplyReader::read(std::string_view reply) {
  std::string_view text = text_of_value(reply);
  if (query_.hex) {
    rounding_ = std::abs(query_.scale) / 2;
    return read_hexadecimal(text, reply) * query_.scale + query_.offset;
  }
  if (const std::optional<double> bare = parse_value(text); bare && !std::isfinite(*bare))
    return *bare * query_.scale;
  const std::string_view whole = text;
  const std::optional<double> value = take_number(text);
  const std::string_view unit = trimmed(text);
  if (value && unit.find_first_of(",;") != unit.npos && query_.field == 0) {
    throw complaint("bad-reply", reply, "a list; choose one of its values with field = 1");
  }
  // "INFO" begins with a number, to the library.
  if (!value || !std::isfinite(*value) || !could_be_unit(unit)) {
    throw complaint("bad-reply", reply, "which is not a number; if it holds one, give a pattern");
  }
  if (!is_usable(*value)) return decode_overload(*value) * query_.scale;
  const double factor = scale_of(unit, reply) * query_.scale;
  const double digit = last_digit_of(whole.substr(0, whole.size() - text.size()));
  rounding_ = std::min(rounding_, std::abs(digit * factor) / 2);
  return *value * factor + query_.offset;
}

std::vector<double> ReplyReader::read_list(std::string_view reply) {
  std::string_view text = text_of_value(reply);
  // IEEE 488.2 puts "#", the number of digits in the length, and the length before a block.
  if (text.size() > 2 && text[0] == '#' && text[1] >= '0' && text[1] <= '9')
    text.remove_prefix(std::min(text.size(), static_cast<std::size_t>(2 + text[1] - '0')));
  if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
  const bool has_commas = text.find_first_of(",;") != text.npos;
  const std::vector<std::string_view> words = split_words(text, has_commas ? ",;" : " \t");
  // One number may have its unit after a space.
  if (query_.field > 0 || words.empty() ||
      (!has_commas && words.size() <= 2 && !query_.hex && !parse_value(words.back())))
    return {read(reply)};
  if (text.find(",,") != text.npos) throw complaint("bad-reply", reply, "a list with a gap in it");
  Query each = query_;
  each.pattern.clear();
  each.label.clear();
  ReplyReader reader(std::move(each));
  reader.first_unit_ = first_unit_;
  std::vector<double> values;
  for (const std::string_view word : words) {
    if (!trimmed(word).empty()) values.push_back(reader.read(trimmed(word)));
  }
  first_unit_ = reader.first_unit_;
  return values;
}

void ReplyReader::mark_unusable(std::vector<double>& values, std::string_view reply) const {
  const auto is_usable = [&](double value) {
    return std::isfinite(value) && value >= query_.min.value_or(value) &&
           value <= query_.max.value_or(value);
  };
  if (std::ranges::none_of(values, is_usable))
    require_usable(values.empty() ? NAN : values[0], reply);
  for (double& value : values) {
    if (!is_usable(value) && !std::isinf(value)) value = NAN;
  }
}

double ReplyReader::read_hexadecimal(std::string_view text, std::string_view reply) const {
  for (const std::string_view prefix : {"0x", "#h", "$"}) {
    if (lower_case(text).starts_with(prefix)) text.remove_prefix(prefix.size());
  }
  std::int64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value, 16);
  const std::int64_t span = std::int64_t{1} << query_.bits;
  if (error != std::errc() || end != text.data() + text.size() ||
      (query_.bits > 0 && (value < 0 || value >= span))) {
    throw complaint("bad-reply", reply,
                    concat("which is not a hexadecimal number",
                           query_.bits > 0 ? concat(" of ", query_.bits, " bits") : ""));
  }
  return static_cast<double>(query_.bits > 0 && value >= span / 2 ? value - span : value);
}

// A meter that changes its range may change its unit, and 900 uW must not pass for 900 mW.
double ReplyReader::scale_of(std::string_view unit, std::string_view reply) {
  if (query_.unit.empty() && !first_unit_) first_unit_ = unit;
  const std::string_view wanted = first_unit_ ? std::string_view(*first_unit_) : query_.unit;
  if (unit == wanted || (unit.empty() && !query_.unit.empty())) return 1;
  if (const auto factor = conversion(unit, query_.unit); factor && !query_.unit.empty())
    return *factor;
  throw complaint("bad-reading", reply,
                  concat("not in ", in_quotes(wanted), "; set unit to convert between prefixes"));
}

void ReplyReader::require_usable(double value, std::string_view reply) const {
  if (!std::isfinite(value)) throw complaint("bad-reading", reply, "a failed reading");
  if (value >= query_.min.value_or(value) && value <= query_.max.value_or(value)) return;
  throw complaint("bad-reading", reply, "outside its range");
}

double ReplyReader::read_usable(std::string_view reply) {
  const double value = read(reply);
  require_usable(value, reply);
  return value;
}

Error ReplyReader::complaint(const char* code, std::string_view reply,
                             std::string_view what) const {
  return {code, concat(query_.query.empty() ? "it" : in_quotes(query_.query), " gave ",
                       in_quotes(reply), ", ", what)};
}

}  // namespace dither::detail

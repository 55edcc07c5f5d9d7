#include "adapters/formats/study/section.hpp"

#include <algorithm>
#include <cmath>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

const Json& empty_table() {
  static const Json empty = Json::object();
  return empty;
}

}  // namespace

Section::Section(const Json& table, std::string place, std::vector<Finding>& findings)
    : table_(table.is_object() ? &table : &empty_table()),
      place_(std::move(place)),
      findings_(&findings) {}

const Json* Section::find(const std::string& key) {
  known_.push_back(key);
  const auto found = table_->find(key);
  return found == table_->end() ? nullptr : &*found;
}

bool Section::read(const std::string& key, double& target) {
  const Json* value = find(key);
  if (value == nullptr) return false;
  if (!value->is_number()) return wrong(key, "a number, without quotes");
  target = value->get<double>();
  return true;
}

bool Section::read(const std::string& key, std::uint64_t& target) {
  const Json* value = find(key);
  if (value == nullptr) return false;
  const double size = value->is_number() ? value->get<double>() : -1;
  if (!(size >= 0 && size <= 0x1p63) || size != std::floor(size)) {
    return wrong(key, "a whole number that is not negative");
  }
  target = value->get<std::uint64_t>();
  return true;
}

bool Section::read(const std::string& key, unsigned& target) {
  std::uint64_t wide = 0;
  if (!read(key, wide)) return false;
  if (wide > 100'000'000) return wrong(key, "at most 100,000,000");
  target = static_cast<unsigned>(wide);
  return true;
}

bool Section::read(const std::string& key, bool& target) {
  const Json* value = find(key);
  if (value == nullptr) return false;
  if (!value->is_boolean()) return wrong(key, "true or false, without quotes");
  target = value->get<bool>();
  return true;
}

bool Section::read(const std::string& key, std::string& target) {
  const Json* value = find(key);
  if (value == nullptr) return false;
  if (!value->is_string()) return wrong(key, "text in quotes");
  target = value->get<std::string>();
  return true;
}

bool Section::read(const std::string& key, Duration& target) {
  const Json* value = find(key);
  if (value == nullptr) return false;
  const auto duration =
      parse_duration(value->is_string() ? value->get<std::string>() : dump(*value));
  if (!duration) return wrong(key, R"(a time of up to a year, such as "20ms", "30s" or "2min")");
  target = *duration;
  return true;
}

bool Section::read(const std::string& key, std::vector<std::string>& target) {
  const Json* value = find(key);
  if (value == nullptr) return false;
  if (!value->is_array() || !std::ranges::all_of(*value, &Json::is_string)) {
    return wrong(key, R"(a list of texts, such as ["one", "two"])");
  }
  target = value->get<std::vector<std::string>>();
  return true;
}

bool Section::read(const std::string& key, std::vector<double>& target) {
  const Json* value = find(key);
  if (value == nullptr) return false;
  const Json list = value->is_array() ? *value : Json::array({*value});
  const auto is_entry = [&](const Json& one) {
    return one.is_number() || (one.is_null() && value->is_array());
  };
  if (list.empty() || !std::ranges::all_of(list, is_entry))
    return wrong(key, "a number, a list of numbers or, in a study file, the path of a table");
  for (const Json& one : list) target.push_back(one.is_null() ? NAN : one.get<double>());
  return true;
}

void Section::read(const std::string& key, std::vector<double>& numbers,
                   std::vector<std::string>& texts) {
  const Json* value = find(key);
  if (value == nullptr) return;
  const auto are_all = [&](bool (Json::*is)() const) {
    return value->is_array() && !value->empty() && std::ranges::all_of(*value, is);
  };
  if (are_all(&Json::is_number)) {
    numbers = value->get<std::vector<double>>();
  } else if (are_all(&Json::is_string)) {
    texts = value->get<std::vector<std::string>>();
  } else {
    wrong(key,
          R"(a list of numbers, such as [1, 2, 8], or of names in quotes, such as ["Pd", "Ni"])");
  }
}

std::optional<std::size_t> Section::choice(const std::string& key,
                                           const std::vector<std::string>& words) {
  std::string word;
  if (!read(key, word)) return std::nullopt;
  const auto found = std::ranges::find(words, lower_case(trimmed(word)));
  if (found != words.end()) return static_cast<std::size_t>(found - words.begin());
  wrong(key, concat("one of ", joined(words), suggestion(word, words)));
  return std::nullopt;
}

bool Section::says(const std::string& key, std::string_view word) {
  const bool does =
      has_text(key) && lower_case(trimmed(table_->at(key).get<std::string>())) == word;
  if (does) known_.push_back(key);
  return does;
}

Section Section::table(const std::string& key) {
  const Json* value = find(key);
  if (value != nullptr && !value->is_object()) wrong(key, "one table, in single brackets");
  return {value != nullptr ? *value : empty_table(), place_of(key), *findings_};
}

std::vector<Section> Section::tables(const std::string& key) {
  const Json* value = find(key);
  std::vector<Section> list;
  if (value == nullptr) return list;
  if (!value->is_array() || !std::ranges::all_of(*value, &Json::is_object)) {
    mistake(key,
            concat("write each ", key, " as a table in double brackets: [[", place_of(key), "]]"));
    if (value->is_object()) list.emplace_back(*value, place_of(key), *findings_);
    return list;
  }
  for (const Json& item : *value) {
    list.emplace_back(item, concat(place_of(key), "[", list.size(), "]"), *findings_);
  }
  return list;
}

bool Section::has_table(const std::string& key) const {
  return has(key) && table_->at(key).is_object();
}

std::vector<std::string> Section::keys() const {
  std::vector<std::string> names;
  for (const auto& item : table_->items()) names.push_back(item.key());
  return names;
}

void Section::mistake(const std::string& key, std::string message) {
  findings_->emplace_back(place_of(key), std::move(message));
}

void Section::finish(std::string_view context) {
  for (const std::string& key : keys()) {
    if (std::ranges::find(known_, key) != known_.end()) continue;
    std::string hint = suggestion(key, known_);
    if (hint.empty()) hint = "; the keys here are " + joined(known_);
    mistake(key, concat("unknown key ", in_quotes(key), context, hint));
  }
}

bool Section::wrong(const std::string& key, std::string_view wanted) {
  const Json& value = table_->at(key);
  std::string shown = value.is_null() ? "a date" : in_quotes(dump(value));
  if (value.is_number_float()) shown = to_text(value.get<double>());
  if (value.is_string()) shown = in_quotes(value.get<std::string>());
  mistake(key, concat(key, " is ", shown, "; it must be ", wanted));
  return false;
}

void Section::missing(const std::string& key, std::string_view example) {
  mistake(key, concat(key, " is missing; add a line such as ", key, " = ", example));
}

std::string Section::place_of(const std::string& key) const {
  return place_.empty() || key.empty() ? place_ + key : concat(place_, ".", key);
}

}  // namespace dither::detail

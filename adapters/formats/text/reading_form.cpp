#include "adapters/formats/text/reading_form.hpp"

#include <algorithm>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/json_view.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

using Field = ReadingForm::Field;

constexpr std::size_t most_notes = 200;

/// The parts of `line` between runs of `separators`, but for those in brackets or quotes.
std::vector<std::string_view> split_outside_brackets(std::string_view line,
                                                     std::string_view separators) {
  std::vector<std::string_view> words;
  std::size_t begin = 0;
  int depth = 0;
  bool is_quoted = false;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    const char c = at < line.size() ? line[at] : ' ';
    is_quoted ^= c == '"';
    if (!is_quoted) depth += (c == '[' ? 1 : 0) - (c == ']' ? 1 : 0);
    if (at < line.size() && (is_quoted || depth > 0 || separators.find(c) == separators.npos))
      continue;
    std::string_view word = line.substr(begin, at - begin);
    if (word.size() > 1 && word.starts_with('"') && word.ends_with('"'))
      word = word.substr(1, word.size() - 2);
    if (at > begin) words.push_back(word);
    begin = at + 1;
  }
  return words;
}

ReadingForm::Members members_of_object(std::string_view line) {
  ReadingForm::Members members;
  const Json object = parse_json(strict_json(line));
  for (const auto& [key, value] : object.items())
    members.emplace_back(key, value.is_string() ? value.get<std::string>() : dump(value));
  return members;
}

bool has_a_value(std::span<const double> values) {
  return std::ranges::any_of(values, [](double value) { return is_usable(value); });
}

/// JSON has no infinity, so an overload goes as SCPI's code for it, and a failed reading likewise.
Json number_json(double value, bool may_fail) {
  if (std::isnan(value)) return may_fail && !is_missing(value) ? Json(9.91e37) : Json();
  return std::isinf(value) ? std::copysign(9.9e37, value) : value;
}

}  // namespace

std::optional<std::vector<double>> parse_values(std::string_view text) {
  std::vector<double> values;
  text = trimmed(text);
  if (const std::optional<double> one = parse_number(text))
    return std::vector{decode_overload(*one)};
  // Between commas, a gap is a value that is missing.
  bool is_owed = false;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t end = std::min(text.find_first_of("[]()\",; \t", at), text.size());
    const std::string_view word = text.substr(at, end - at);
    if (!word.empty()) {
      std::optional<double> value = parse_value(word);
      if ((!value || std::isnan(*value)) &&
          (word == "null" || word == "None" || lower_case(word) == "missing"))
        value = missing;
      if (!value) return std::nullopt;
      values.push_back(*value);
      is_owed = false;
    }
    if (end < text.size() && (text[end] == ',' || text[end] == ';') && std::exchange(is_owed, true))
      values.push_back(missing);
    at = end + 1;
  }
  if (values.empty()) values.push_back(NAN);
  return values;
}

bool is_misapplied(const Parameter& parameter, double asked, double told, double rounding) {
  constexpr double negligible = 1e-3;  // In steps.
  const double step = nominal_step(parameter) * (parameter.scale == Scale::log ? asked : 1);
  return std::abs(told - asked) > std::min(rounding * (1 + 1e-6), negligible * step);
}

Json note_json(const std::string& text) {
  const std::optional<double> number = parse_number(text);
  return number && std::isfinite(*number) && number_text(*number) == text ? Json(*number)
                                                                          : Json(text);
}

ReadingForm::ReadingForm(const Study& study) : study_(std::make_shared<const Study>(study)) {
  fields_.push_back(
      {.name = "loss", .kind = Kind::channel, .place = 0, .is_told = !derives_loss(study)});
  std::vector<Field> outputs;
  const auto is_used = [&](const Output& output) {
    const auto names_it = [&](const std::string& formula) {
      return formula.find(output.name) != formula.npos;
    };
    return (study.loss.empty() ? !output.target.empty() : names_it(study.loss)) ||
           std::ranges::any_of(study.constraints, names_it, &Constraint::expression);
  };
  outputs.reserve(study.outputs.size());
  for (const Output& output : study.outputs) {
    outputs.push_back({output.name, Kind::output, outputs.size(),
                       static_cast<std::size_t>(stated_size(output)), true, is_used(output)});
  }
  for (const Constraint& one : study.constraints) {
    if (!one.is_measured()) continue;
    const bool is_guard = one.cautious || one.trip_min || one.trip_max;
    const std::optional<std::size_t> output = output_of(study, one);
    fields_.push_back({one.name, Kind::channel, fields_.size(), 1, !output, true, is_guard});
    if (output) outputs[*output].is_needed = true, outputs[*output].is_guard = is_guard;
  }
  channels_ = fields_.size();
  fields_.insert(fields_.end(), outputs.begin(), outputs.end());
  for (std::size_t k = 0; const std::string& name : study.contexts)
    fields_.push_back({name, Kind::context, k++, 1, true, false});
  for (const bool is_exact : {true, false}) {
    for (std::size_t k = 0; k < fields_.size(); ++k) {
      if (fields_[k].is_told)
        by_name_.emplace(is_exact ? fields_[k].name : lower_case(fields_[k].name), k);
    }
    for (std::size_t i = 0; const Parameter& one : study.parameters)
      parameters_.emplace(is_exact ? one.name : lower_case(one.name), i++);
  }
}

std::vector<Field> ReadingForm::told() const {
  std::vector<Field> all;
  std::ranges::copy_if(fields_, std::back_inserter(all), &Field::is_told);
  return all;
}

std::vector<std::string> ReadingForm::told_names() const {
  std::vector<std::string> names;
  for (const Field& field : told()) names.push_back(field.name);
  return names;
}

const Field* ReadingForm::find(std::string_view name) const {
  const std::string exact(name);
  auto found = by_name_.find(exact);
  if (found == by_name_.end() || fields_[found->second].name != name) {
    const auto parameter = parameters_.find(exact);
    if (parameter != parameters_.end() && study_->parameters[parameter->second].name == name)
      return nullptr;
    found = by_name_.find(lower_case(name));
  }
  return found != by_name_.end() ? &fields_[found->second] : nullptr;
}

std::size_t ReadingForm::limit_on(const Field& field) const {
  for (std::size_t k = 1; k < channels_ && field.kind == Kind::output; ++k) {
    if (fields_[k].name == field.name) return k;
  }
  return 0;
}

Reading ReadingForm::unread() const {
  Reading reading = unread_reading(channels_);
  if (!fields_[0].is_told) reading.loss = missing;
  reading.outputs.resize(study_->outputs.size());
  reading.context.assign(study_->contexts.size(), missing);
  return reading;
}

void ReadingForm::put(Reading& reading, const Field& field, std::span<const double> values) const {
  if (field.kind == Kind::channel) return void(channel_of(reading, field.place) = values[0]);
  reading.outputs.resize(study_->outputs.size());
  reading.context.resize(study_->contexts.size(), missing);
  if (field.kind == Kind::context) return void(reading.context[field.place] = values[0]);
  // One gap says nothing of how long the list would have been.
  const bool is_gap = values.size() == 1 && std::isnan(values[0]);
  reading.outputs[field.place].assign(values.begin(), is_gap ? values.begin() : values.end());
  if (const std::size_t limit = limit_on(field); limit > 0) {
    channel_of(reading, limit) = values[0];
    take_limits_from_outputs(*study_, reading);
  }
}

void ReadingForm::put_means(Reading& reading, const Field& field, std::vector<double> means) const {
  const bool has_none = means.size() == 1 && std::isnan(means[0]);
  // A stream may have put its latest context there.
  if (!field.is_told || (has_none && field.kind == Kind::context)) return;
  if (has_none) means[0] = missing;
  put(reading, field, means);
}

std::span<const double> ReadingForm::values(const Reading& reading, const Field& field) {
  if (field.kind == Kind::output)
    return field.place < reading.outputs.size() ? reading.outputs[field.place]
                                                : std::span<const double>();
  if (field.kind == Kind::channel && field.place == 0) return {&reading.loss, 1};
  const std::span<const double> all =
      field.kind == Kind::context ? reading.context : reading.measured;
  const std::size_t place = field.place - (field.kind == Kind::channel ? 1 : 0);
  return place < all.size() ? all.subspan(place, 1) : std::span<const double>();
}

std::string ReadingForm::fault_in(const Reading& reading, const Field& field) {
  const std::span<const double> all = values(reading, field);
  if (field.size > 0 && !all.empty() && all.size() != field.size) {
    return concat(in_quotes(field.name), " has ", all.size(),
                  all.size() == 1 ? " value" : " values", ", but the study has ", field.size);
  }
  if (field.is_guard && (all.empty() || std::ranges::all_of(all, is_missing)))
    return concat(in_quotes(field.name), " is missing, and it guards the rig");
  return {};
}

std::string ReadingForm::fault_in(const Reading& reading) const {
  bool has_any = false;
  for (const Field& field : fields_) {
    if (!field.is_told) continue;
    if (std::string fault = fault_in(reading, field); !fault.empty()) return fault;
    has_any |= field.kind != Kind::context && has_a_value(values(reading, field));
  }
  return has_any ? "" : concat(in_quotes(told()[0].name), " is missing");
}

std::string ReadingForm::take_other(const std::string& name, const std::string& text,
                                    const Vector& asked, Reading& reading) const {
  auto found = parameters_.find(name);
  if (found == parameters_.end()) found = parameters_.find(lower_case(name));
  if (found == parameters_.end()) {
    if (reading.notes.size() == most_notes) return "a reading may have at most 200 other values";
    reading.notes.emplace_back(name, text);
    return {};
  }
  const Parameter& parameter = study_->parameters[found->second];
  const std::optional<double> value = parse_setting(parameter, text);
  if (const auto gap = parse_values(text); !value && gap && std::isnan(gap->front())) return {};
  if (!value || std::isinf(*value) || (parameter.scale == Scale::log && *value <= 0))
    return concat(parameter.name, " is ", in_quotes(text), ", which that parameter cannot be");
  const auto i = static_cast<Eigen::Index>(found->second);
  if (std::isnan(*value) ||
      (asked.size() > 0 && !is_misapplied(parameter, asked[i], *value, last_digit_of(text) / 2)))
    return {};
  reading.applied.resize(study_->parameters.size(), missing);
  reading.applied[found->second] = *value;
  return {};
}

Reading ReadingForm::pick(const Members& members, Teller teller, const Vector& asked) const {
  Reading reading = unread();
  std::string fault;
  const auto complain = [&](std::string cause) {
    if (fault.empty()) fault = std::move(cause);
  };
  std::vector<const std::string*> texts(fields_.size());
  std::vector<std::string> strangers;
  for (const auto& [name, text] : members) {
    const std::string key = lower_case(name);
    if (const Field* field = find(name)) {
      texts[static_cast<std::size_t>(field - fields_.data())] = &text;
    } else if ((key == "sd" || key == "uncer") && !parameters_.contains(key)) {
      const std::optional<double> sd = parse_value(text);
      if (!sd || *sd < 0) complain(concat(key, " is ", in_quotes(text), "; it must be above 0"));
      if (sd && std::isfinite(*sd) && *sd >= 0) reading.sd = *sd;
    } else {
      complain(take_other(name, text, asked, reading));
      strangers.push_back(name);
    }
  }
  std::string gap;  // What is said if nothing else was read.
  for (std::size_t k = 0; k < fields_.size(); ++k) {
    const Field& field = fields_[k];
    if (!field.is_told) continue;
    std::optional<std::vector<double>> values =
        texts[k] != nullptr ? parse_values(*texts[k]) : std::vector<double>{NAN};
    const bool is_text = !values || (field.kind != Kind::output && values->size() > 1);
    if (is_text) values = {NAN};
    const std::string cause =
        texts[k] == nullptr ? in_quotes(field.name) + " is missing"
                            : concat(field.name, " is ", in_quotes(*texts[k]),
                                     is_text ? ", which is not a number" : ", a failed reading");
    if (!has_a_value(*values)) {
      // A name that is nearly right is likelier a slip than a gap.
      const bool is_slip = texts[k] == nullptr && !suggestion(field.name, strangers).empty();
      const bool is_excused = std::ranges::all_of(*values, is_missing) || !field.is_needed ||
                              (teller == Teller::person && !is_slip &&
                               std::isnan(values->front()) && (k > 0 || texts[k] == nullptr));
      if (is_text || !is_excused || field.is_guard) {
        complain(cause);
      } else {
        values = {missing};
      }
      if (gap.empty()) gap = cause;
    }
    put(reading, field, *values);
  }
  if (const std::string cause = fault_in(reading); !cause.empty())
    complain(reading.is_finite() ? cause : gap);
  if (!is_usable(reading)) complain("an output that has a limit holds an overload");
  if (fault.empty()) return reading;
  // So that it is not taken for a reading with a gap.
  if (is_missing(reading.loss) || is_usable(reading)) reading.loss = NAN;
  throw FailedReading(fault, std::move(reading));
}

/// A part for each told field. Empty if the row's length does not suit.
std::vector<std::span<const double>> ReadingForm::share_out(std::span<const double> row) const {
  const std::vector<Field> all = told();
  std::size_t least = 0, open = 0;
  for (const Field& field : all)
    least += std::max<std::size_t>(field.size, 1), open += field.size == 0 ? 1 : 0;
  if (row.size() != least && (row.size() < least || open != 1)) return {};
  const std::size_t spare = row.size() - least;
  std::vector<std::span<const double>> parts;
  for (const Field& field : all) {
    parts.push_back(row.first(field.size > 0 ? field.size : 1 + spare));
    row = row.subspan(parts.back().size());
  }
  return parts;
}

Reading ReadingForm::from_row(std::span<const double> row) const {
  const std::vector<std::span<const double>> parts = share_out(row);
  if (parts.empty())
    throw Error("bad-reading",
                concat(row.size(), " values cannot be shared out among ", listed(told_names())));
  Reading reading = unread();
  for (std::size_t k = 0; const Field& field : told()) put(reading, field, parts[k++]);
  return reading;
}

Reading ReadingForm::parse(std::string_view line, Teller teller, const Vector& asked) const {
  line = trimmed(line);
  if (line.starts_with('{')) return pick(members_of_object(line), teller, asked);
  const bool keyed = line.find('=') != std::string_view::npos;
  const std::vector<Field> all = told();
  std::vector<std::string_view> words = split_outside_brackets(line, keyed ? " \t,;=" : " \t,;");
  Members members;
  if (!keyed && words.size() != all.size()) {
    words = split_words(line, " \t,;[]");
    const std::vector<double> places(words.size());
    for (std::size_t first = 0; const std::span<const double> part : share_out(places)) {
      const std::string_view from = words[first], to = words[(first += part.size()) - 1];
      members.emplace_back(all[members.size()].name, std::string(from.begin(), to.end()));
    }
  } else if (!keyed || words.size() % 2 == 0) {
    for (std::size_t k = 0; k < words.size(); k += keyed ? 2 : 1)
      members.emplace_back(keyed ? words[k] : all[k].name, words[keyed ? k + 1 : k]);
  }
  if (members.empty()) {
    std::size_t count = 0;
    for (const Field& field : all) count += std::max<std::size_t>(field.size, 1);
    throw Error("bad-reading", concat("expected ", count, count == 1 ? " number (" : " numbers (",
                                      joined(told_names()), "), found ", in_quotes(line)));
  }
  Reading reading = pick(members, teller, asked);
  for (auto one = members.begin(); one != members.end() && teller == Teller::person; ++one) {
    const auto is_same = [&](const auto& other) {
      return lower_case(other.first) == lower_case(one->first);
    };
    if (std::any_of(members.begin(), one, is_same) && !tripped(*study_, reading))
      throw Error("bad-reading", in_quotes(one->first) + " is given twice");
  }
  return reading;
}

std::string ReadingForm::read(const JsonView& side, Reading& reading) const {
  // The usual side of the usual study, with no allocation.
  if (const auto loss = side.as<double>(); loss && fields_.size() == 1 && is_usable(*loss)) {
    reading = *loss;
    return {};
  }
  reading = unread();
  std::string fault;
  const auto complain = [&](const auto&... cause) {
    if (fault.empty()) fault = concat(cause...);
  };
  std::vector<bool> is_given(fields_.size());
  std::vector<double> values;
  const auto take = [&](const Field& field, const JsonView& given) {
    bool has_text = false;
    const auto add = [&](const JsonView& item) {
      const std::optional<double> value = item.as<double>();
      has_text |= !value && !item.is_null();
      values.push_back(value ? decode_overload(*value) : item.is_null() ? missing : NAN);
    };
    values.clear();
    field.kind == Kind::output&& given.is_array() ? given.for_each_item(add) : add(given);
    if (values.empty()) values.push_back(missing);
    is_given[static_cast<std::size_t>(&field - fields_.data())] = true;
    const bool is_code =
        field.kind == Kind::channel && !std::isfinite(values[0]) && !is_missing(values[0]);
    if (has_text || is_code)
      complain("needs a number for ", in_quotes(field.name),
               has_text ? "" : R"(, not an overload code; send "fail")");
    put(reading, field, values);
  };
  if (!side.is_object()) take(*std::ranges::find_if(fields_, &Field::is_told), side);
  side.for_each_member([&](std::string_view name, const JsonView& given) {
    const Field* field = find(name);
    if (field != nullptr && field->name == name) return take(*field, given);
    if (name == "sd" && !parameters_.contains("sd")) {
      if (!given.is_null()) reading.sd = given.as<double>().value_or(-1);
      if (reading.sd < 0) complain("needs an sd that is a number above 0");
      return;
    }
    const std::string text = given.as<std::string_view>()
                                 ? std::string(given.as<std::string_view>().value_or(""))
                             : given.as<double>() ? number_text(given.as<double>().value_or(0))
                                                  : given.text();
    if (const std::string cause = take_other(std::string(name), text, {}, reading); !cause.empty())
      complain("is wrong: ", cause);
  });
  for (std::size_t k = 0; k < fields_.size(); ++k) {
    if (fields_[k].is_told && fields_[k].is_needed && !is_given[k])
      complain("needs a number for ", in_quotes(fields_[k].name),
               fields_.size() > 1 && !fields_[k].is_guard ? ", or null if it is missing" : "");
  }
  if (const std::string cause = fault.empty() ? fault_in(reading) : ""; !cause.empty()) {
    reading.is_finite() ? complain("is wrong: ", cause)
                        : complain("needs a number for ", in_quotes(told()[0].name));
  }
  return fault;
}

std::string ReadingForm::read_json(std::string_view side, Reading& reading) const {
  JsonParser parser;
  return read(parser.parse(side), reading);
}

Json ReadingForm::to_json(const Reading& reading) const {
  Json side = Json::object();
  for (const auto& [name, text] : reading.notes) side[name] = note_json(text);
  for (const Field& field : told()) {
    Json list = Json::array();
    for (const double value : values(reading, field))
      list.push_back(number_json(value, field.kind == Kind::channel));
    side[field.name] = list.size() == 1 ? list[0] : list.empty() ? Json() : list;
  }
  if (reading.sd > 0) side["sd"] = reading.sd;
  for (std::size_t i = 0; i < reading.applied.size(); ++i) {
    if (!std::isnan(reading.applied[i]))
      side[study_->parameters[i].name] = value_json(study_->parameters[i], reading.applied[i]);
  }
  return side;
}

std::string ReadingForm::to_text(const Reading& reading) const {
  constexpr std::size_t most_shown = 6;
  std::vector<std::string> entries;
  for (const Field& field : told()) {
    const std::span<const double> all = values(reading, field);
    std::vector<std::string> texts;
    for (const double value : all.first(std::min(all.size(), most_shown)))
      texts.push_back(std::isnan(value) ? "missing" : number_text(value));
    if (all.size() > most_shown) texts.push_back(concat("and ", all.size() - most_shown, " more"));
    entries.push_back(concat(field.name, " = ", all.size() > 1 ? "[" : "",
                             all.empty() ? "missing" : joined(texts), all.size() > 1 ? "]" : ""));
    if (field.place == 0 && field.kind == Kind::channel && reading.sd > 0)
      entries.push_back("sd = " + number_text(reading.sd));
  }
  for (std::size_t i = 0; i < reading.applied.size(); ++i) {
    const Parameter& parameter = study_->parameters[i];
    if (!std::isnan(reading.applied[i]))
      entries.push_back(concat(parameter.name, " = ", value_text(parameter, reading.applied[i]),
                               " (as applied)"));
  }
  for (const auto& [name, text] : reading.notes)
    entries.push_back(concat(name, " = ", text, " (only kept)"));
  return joined(entries);
}

}  // namespace dither::detail

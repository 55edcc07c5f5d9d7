#include "adapters/records/journal/record_parser.hpp"

#include <algorithm>

#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

using Kind = Record::Type;

constexpr auto type_names =
    std::to_array<std::string_view>({"ask", "tell", "fail", "skip", "trip", "resume", "end", "add",
                                     "event", "amend", "withdraw", "change"});

[[noreturn]] void refuse_member(std::string_view key) {
  throw Error("bad-journal", in_quotes(key) + " is missing or wrong");
}

template <typename Type>
Type required(const JsonView& value, std::string_view key) {
  const std::optional<Type> found = value.as<Type>();
  if (!found) refuse_member(key);
  return *found;
}

template <typename Type>
Type member(const JsonView& members, std::string_view key) {
  return required<Type>(members[key], key);
}

void read_list(const JsonView& members, std::string_view key, Eigen::Index size, Vector& values,
               bool may_be_empty = false) {
  values.resize(size);
  Eigen::Index count = 0;
  members[key].for_each_item([&](const JsonView& item) {
    if (count == size) refuse_member(key);
    values[count++] = required<double>(item, key);
  });
  if (count != size && (count != 0 || !may_be_empty)) refuse_member(key);
  values.conservativeResize(count);
}

void read_values(const JsonView& list, std::string_view key, std::vector<double>& values) {
  values.clear();
  list.for_each_item([&](const JsonView& item) {
    values.push_back(item.is_null() ? missing : required<double>(item, key));
  });
}

void read_details(const JsonView& given, std::string_view key, Reading& reading) {
  given["outputs"].for_each_item(
      [&](const JsonView& list) { read_values(list, key, reading.outputs.emplace_back()); });
  read_values(given["context"], key, reading.context);
  read_values(given["applied"], key, reading.applied);
  given["notes"].for_each_member([&](std::string_view name, const JsonView& value) {
    const std::optional<double> number = value.as<double>();
    reading.notes.emplace_back(
        name, number ? number_text(*number) : std::string(required<std::string_view>(value, key)));
  });
}

bool read_reading(const JsonView& members, std::string_view key, Reading& reading) {
  const JsonView given = members[key];
  if (!given.exists()) return false;
  std::vector<double> channels = std::move(reading.measured);
  reading = {};
  if (const JsonView details = members[std::string(key) + "_details"]; details.exists())
    read_details(details, key, reading);
  if (!given.is_array()) {
    reading.loss = required<double>(given, key);
    return true;
  }
  read_values(given, key, channels);
  if (channels.empty()) refuse_member(key);
  reading.loss = channels.front();
  channels.erase(channels.begin());
  reading.measured = std::move(channels);
  return true;
}

void read_sides(const JsonView& members, Record& record) {
  record.told = {read_reading(members, "plus", record.readings[0]),
                 read_reading(members, "minus", record.readings[1])};
  if (!record.told[0] && !record.told[1]) refuse_member("plus");
  std::size_t side = 0;
  members["sd"].for_each_item([&](const JsonView& item) {
    if (side == record.readings.size()) refuse_member("sd");
    record.readings[side++].sd = required<double>(item, "sd");
  });
}

void read_change(std::string_view line, const JsonView& members, Eigen::Index size,
                 Record& record) {
  record.method = static_cast<int>(member<std::uint64_t>(members, "method"));
  if (!members["study"]["parameter"].is_array()) refuse_member("study");
  record.study = parse_json(line).at("study");
  read_list(members, "estimate", size, record.estimate, true);
}

void read_members(std::string_view line, const JsonView& members, Eigen::Index size,
                  Record& record) {
  const auto id = [&] { return member<std::uint64_t>(members, "id"); };
  switch (record.type) {
    case Kind::ask:
      record.pair.id = id();
      if (const JsonView context = members["context"]; context.exists()) {
        std::vector<double> values;
        read_values(context, "context", values);
        record.context = Eigen::Map<const Vector>(values.data(), std::ssize(values));
      }
      read_list(members, "plus", size, record.pair.plus);
      return read_list(members, "minus", size, record.pair.minus);
    case Kind::tell:
    case Kind::amend:
      record.pair.id = id();
      return read_sides(members, record);
    case Kind::skip: {
      const auto side = members["side"].as<std::string_view>();
      record.skipped = {side != "minus", side != "plus"};
      [[fallthrough]];
    }
    case Kind::fail:
      record.pair.id = id();
      record.text = member<std::string_view>(members, "reason");
      return;
    case Kind::trip:
      record.text = member<std::string_view>(members, "message");
      record.latches = member<bool>(members, "latch");
      return read_list(members, "setting", size, record.setting, true);
    case Kind::resume:
      record.bars = members["bars"].as<bool>().value_or(false);
      record.budget = member<std::uint64_t>(members, "pairs");
      record.method = static_cast<int>(member<double>(members, "method"));
      return;
    case Kind::end:
      record.reason = parse_stop_reason(member<std::string_view>(members, "reason"));
      record.text = member<std::string_view>(members, "message");
      return read_list(members, "estimate", size, record.estimate, true);
    case Kind::add:
      record.addition = member<std::uint64_t>(members, "added");
      if (!read_reading(members, "reading", record.readings[0])) refuse_member("reading");
      record.readings[0].sd = members["sd"].as<double>().value_or(0);
      return read_list(members, "setting", size, record.setting);
    case Kind::event: {
      const auto* const name =
          std::ranges::find(happening_names, member<std::string_view>(members, "event"));
      if (name == happening_names.end()) refuse_member("event");
      record.happening = static_cast<Happening>(name - happening_names.begin());
      return read_list(members, "setting", size, record.setting, true);
    }
    case Kind::withdraw:
      record.addition = members["added"].as<std::uint64_t>().value_or(0);
      if (record.addition == 0) record.pair.id = id();
      return;
    case Kind::change:
      return read_change(line, members, size, record);
  }
}

}  // namespace

void RecordParser::parse(std::string_view line, Eigen::Index size, Record& record) {
  const JsonView members = parser_.parse(line);
  record.number = member<std::uint64_t>(members, "n");
  record.time = member<double>(members, "time");
  record.pair.id = record.addition = 0;
  record.told = record.skipped = {};
  record.context.resize(0);
  record.is_revised = record.is_withdrawn = record.is_news = false;
  const auto type = member<std::string_view>(members, "type");
  if (type == "header" && record.number == 1) return;
  const auto* const known = std::ranges::find(type_names, type);
  if (known == type_names.end()) refuse_member("type");
  record.type = static_cast<Kind>(known - type_names.begin());
  read_members(line, members, size, record);
}

bool RecordParser::may_be_revision(std::string_view line) {
  constexpr std::string_view key = R"(,"type":")";
  line.remove_prefix(std::min(line.find(',') + key.size(), line.size()));
  return std::ranges::any_of(std::span(type_names).subspan(static_cast<std::size_t>(Kind::amend)),
                             [&](std::string_view name) { return line.starts_with(name); });
}

}  // namespace dither::detail

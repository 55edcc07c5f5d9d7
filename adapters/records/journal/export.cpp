#include "adapters/records/journal/export.hpp"

#include <algorithm>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/table/cells.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/journal/measurements.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t batch_bytes = 1 << 16;

std::vector<std::string> columns_of(const Study& study) {
  std::vector<std::string> names = parameter_names(study);
  for (const std::string& name : channel_names(study)) names.push_back(name);
  return names;
}

std::string header_row(std::vector<std::string> names, bool has_sd, bool failures) {
  for (auto [name, is_wanted] :
       {std::pair<std::string, bool>("sd", has_sd), {"unix_time", true}, {"failure", failures}}) {
    const auto clashes = [&own = name](const std::string& other) {
      return column_key(other) == own;
    };
    while (std::ranges::any_of(names, clashes)) name += '_';
    if (is_wanted) names.push_back(name);
  }
  std::string row(export_opening);
  for (const std::string& name : names) row += text_cell(name) + ",";
  row.back() = '\n';
  return row;
}

bool states_any_sd(JournalReader reader) {
  while (const Record* record = reader.next()) {
    const bool has_reading = record->told[0] || record->type == Record::Type::add;
    if ((has_reading && record->readings[0].sd > 0) ||
        (record->told[1] && record->readings[1].sd > 0))
      return true;
  }
  return false;
}

/// Up to the last of the reading's cells.
void append_measurement(std::string& out, const Measurement& one, const Study& study,
                        std::size_t channels) {
  using Kind = Measurement::Kind;
  out += one.kind == Kind::added ? ",added"
                                 : concat(one.id, ",", one.side ? to_string(*one.side) : "");
  append_setting(out, study, one.setting);
  if (one.setting.size() == 0) out.append(study.parameters.size(), ',');
  if (one.kind == Kind::failed) {
    out.append(channels, ',');
  } else if (one.kind == Kind::skipped || one.is_withdrawn) {
    out.append(",skipped").append(channels - 1, ',');
  } else {
    append_number(out += ',', one.reading.loss);
    for (const double value : one.reading.measured) append_number(out += ',', value);
  }
}

}  // namespace

std::string text_cell(std::string_view text) {
  const std::string_view visible = trimmed(text);
  const bool risky = !visible.empty() && std::string_view("=+-@").find(visible[0]) != text.npos;
  std::string cell = risky ? "'" : "";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c == '\n' || c == '\r' ? ' ' : c);
  return cell.find_first_of("\",;|\t") == std::string::npos ? cell : '"' + cell + '"';
}

void append_setting(std::string& row, const Study& study, const Vector& setting) {
  for (std::size_t i = 0; const double value : setting) {
    const std::string* name = name_of_value(study.parameters[i++], value);
    name != nullptr ? void(row += "," + text_cell(*name)) : append_number(row += ',', value);
  }
}

std::uint64_t export_csv(JournalReader& reader, bool failures,
                         const std::function<void(std::string_view)>& write) {
  const Study study = study_from_json(reader.require_header().study);
  const std::size_t channels = channel_names(study).size();
  const bool has_sd = states_any_sd(reader.from_the_start());
  std::string out = header_row(columns_of(study), has_sd, failures);
  std::uint64_t left_out = 0;
  for (Measurements measurements; reader.next() != nullptr;) {
    for (Measurement& one : measurements.take(reader)) {
      const bool is_outdated = one.side && reader.revisions().is_outdated(one.id);
      if (is_outdated) one.setting.resize(0);
      const bool was_read =
          one.kind == Measurement::Kind::told || one.kind == Measurement::Kind::added;
      left_out += was_read && one.is_withdrawn ? 1 : 0;
      if (!failures && (!was_read || one.is_withdrawn)) continue;
      append_measurement(out, one, study, channels);
      if (has_sd) out += one.reading.sd > 0 ? "," + number_text(one.reading.sd) : ",";
      append_number(out += ',', one.time);
      const std::string reason = was_read && one.is_withdrawn
                                     ? concat(is_outdated ? "no longer applies" : "withdrawn",
                                              "; it read ", one.reading.loss)
                                     : one.reason;
      out += failures ? concat(",", text_cell(reason), "\n") : "\n";
    }
    if (out.size() > batch_bytes) write(std::exchange(out, {}));
  }
  write(out);
  return left_out;
}

void export_as_taken(const std::filesystem::path& journal,
                     const std::function<void(std::string_view)>& write) {
  const auto open = [&] {
    JournalReader reader{LineReader(journal)};
    reader.require_header();
    return reader;
  };
  std::vector<Study> forms;
  std::vector<std::string> names;
  const auto take_form = [&](const auto& study) {
    for (const std::string& name : columns_of(forms.emplace_back(study_from_json(study)))) {
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    }
  };
  JournalReader reader = open();
  take_form(reader.header().study);
  while (const Record* record = reader.next()) {
    if (record->type == Record::Type::change) take_form(record->study);
  }
  const bool has_sd = states_any_sd(open());
  std::string out = header_row(names, has_sd, false);

  const Names columns(names);
  std::unordered_map<PairId, std::size_t> asked_under;
  std::size_t form = 0;
  Measurements measurements;
  for (reader = open(); const Record* record = reader.next();) {
    form += record->type == Record::Type::change ? 1 : 0;
    if (record->is_revision()) continue;
    if (record->type == Record::Type::ask) asked_under[record->pair.id] = form;
    for (const Measurement& one : measurements.take(reader)) {
      if (one.kind != Measurement::Kind::told && one.kind != Measurement::Kind::added) continue;
      std::vector<std::string> cells(names.size());
      const auto cell = [&](const std::string& name) -> auto& {
        return cells[static_cast<std::size_t>(columns.find(name))];
      };
      for (Index i = 0;
           const Parameter& parameter : forms[one.side ? asked_under[one.id] : form].parameters) {
        const std::string text = value_text(parameter, one.setting[i++]);
        cell(parameter.name) = parameter.names.empty() ? text : text_cell(text);
      }
      for (std::size_t k = 0; const std::string& name : channel_names(forms[form])) {
        cell(name) = number_text(k == 0 ? one.reading.loss : one.reading.measured.at(k - 1));
        ++k;
      }
      if (has_sd) cells.push_back(one.reading.sd > 0 ? number_text(one.reading.sd) : "");
      out += one.side ? concat(one.id, ",", to_string(one.side.value_or(Side::plus))) : ",added";
      out += concat(",", joined(cells, ","), ",", number_text(one.time), "\n");
    }
    if (out.size() > batch_bytes) write(std::exchange(out, {}));
  }
  write(out);
}

}  // namespace dither::detail

#include "adapters/records/journal/export.hpp"

#include <algorithm>

#include <deque>
#include <unordered_set>
#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/table/cells.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/journal/measurements.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t batch_bytes = 1 << 16;

/// The columns of an export, which are known only once the whole journal has been seen.
class Sheet {
 public:
  explicit Sheet(bool has_failures) : has_failures_(has_failures) {}

  /// The study under which the measurements that follow were taken.
  void begin_form(const Study& study) {
    fields_ = ReadingForm(study).fields();
    for (const Parameter& parameter : study.parameters) column(parameter.name);
    for (const ReadingForm::Field& field : fields_) {
      if (field.is_told || field.place == 0) column(field.name);
    }
  }

  /// The first time through, this finds the columns. `study` has the parameters of its setting.
  void survey(const Measurement& one, const Study& study) {
    has_sd_ |= one.reading.sd > 0;
    for (const ReadingForm::Field& field : fields_) {
      if (field.kind != ReadingForm::Kind::output) continue;
      std::size_t& width = column(field.name).width;
      width = std::max({width, field.size, ReadingForm::values(one.reading, field).size()});
    }
    for (Index i = 0; i < one.asked.size(); ++i) {
      if (one.asked[i] != one.setting[i])
        extra(asked_, study.parameters[static_cast<std::size_t>(i)].name);
    }
    for (const auto& [name, text] : one.reading.notes) extra(notes_, name);
  }

  std::string header() {
    std::vector<std::string> names;
    for (Column& one : columns_) {
      one.first = names.size();
      for (std::size_t k = 0; k < one.width; ++k)
        names.push_back(one.width > 1 ? concat(one.name, "[", k, "]") : one.name);
    }
    width_ = names.size();
    std::unordered_set<std::string> keys{"id", "side"};
    for (const Column& one : columns_) keys.insert(column_key(one.name));
    const auto add = [&](std::string name, bool is_wanted = true) {
      while (!keys.insert(column_key(name)).second)
        name = name.find_first_of("([") == name.npos ? concat(name, "_") : concat("_", name);
      if (is_wanted) names.push_back(std::move(name));
    };
    add("sd", has_sd_);
    add("unix_time");
    add("failure", has_failures_);
    for (const std::string& name : asked_) add("asked_" + name);
    for (const std::string& name : notes_) add(name);
    std::string row(export_opening);
    for (const std::string& name : names) row += text_cell(name) + ",";
    row.back() = '\n';
    return row;
  }

  void append(std::string& out, const Measurement& one, const Study& study,
              const std::string& reason) {
    using Kind = Measurement::Kind;
    cells_.resize(width_);
    for (std::string& cell : cells_) cell.clear();
    const auto setting_cell = [&](Index i, double value) {
      const std::string* name = name_of_value(study.parameters[static_cast<std::size_t>(i)], value);
      return name != nullptr ? text_cell(*name) : number_text(value);
    };
    for (Index i = 0; i < one.setting.size(); ++i)
      cells_[column(study.parameters[static_cast<std::size_t>(i)].name).first] =
          setting_cell(i, one.setting[i]);
    if (one.kind == Kind::skipped || (one.kind != Kind::failed && one.is_withdrawn)) {
      cells_[column("loss").first] = "skipped";
    } else if (one.kind != Kind::failed) {
      fill_values(one.reading);
    }
    out += one.kind == Kind::added ? ",added"
                                   : concat(one.id, ",", one.side ? to_string(*one.side) : "");
    for (const std::string& cell : cells_) (out += ',') += cell;
    if (has_sd_) out += one.reading.sd > 0 ? "," + number_text(one.reading.sd) : ",";
    append_number(out += ',', one.time);
    if (has_failures_) (out += ',') += text_cell(reason);
    for (const std::string& name : asked_) {
      const Index i =
          std::ranges::find(study.parameters, name, &Parameter::name) - study.parameters.begin();
      const Vector& asked = one.asked.size() > 0 ? one.asked : one.setting;
      (out += ',') += i < asked.size() ? setting_cell(i, asked[i]) : "";
    }
    for (const std::string& name : notes_) {
      const auto note =
          std::ranges::find(one.reading.notes, name, [](const auto& entry) { return entry.first; });
      out += ',';
      if (note != one.reading.notes.end())
        out += note_json(note->second).is_number() ? note->second : text_cell(note->second);
    }
    out += '\n';
  }

 private:
  struct Column {
    std::string name;
    std::size_t width = 1, first = 0;
  };

  Column& column(const std::string& name) {
    const auto [found, is_new] = places_.emplace(name, columns_.size());
    return is_new ? columns_.emplace_back(Column{name}) : columns_[found->second];
  }

  static void extra(std::vector<std::string>& names, const std::string& name) {
    if (std::ranges::find(names, name) == names.end()) names.push_back(name);
  }

  // An empty cell in a channel would stand for a failed reading.
  void fill_values(const Reading& reading) {
    for (const ReadingForm::Field& field : fields_) {
      if (!field.is_told && field.place > 0) continue;
      const Column& own = column(field.name);
      const std::span<const double> values = ReadingForm::values(reading, field);
      for (std::size_t k = 0; k < own.width; ++k) {
        if (k < values.size() && std::isfinite(values[k])) {
          append_number(cells_[own.first + k], values[k]);
        } else if (field.is_told && field.is_needed && (own.width == 1 || values.empty())) {
          cells_[own.first + k] = "missing";
        }
      }
    }
  }

  bool has_failures_, has_sd_ = false;
  std::vector<ReadingForm::Field> fields_;
  std::vector<Column> columns_;
  std::unordered_map<std::string, std::size_t> places_;
  std::vector<std::string> asked_, notes_, cells_;
  std::size_t width_ = 0;
};

bool was_read(const Measurement& one) {
  return one.kind == Measurement::Kind::told || one.kind == Measurement::Kind::added;
}

/// Gives each reading as it was first told, and the study under which its pair was asked.
void each_as_taken(const std::filesystem::path& journal, Sheet& sheet, const auto& visit) {
  JournalReader reader{LineReader(journal)};
  std::deque<Study> forms{study_from_json(reader.require_header().study)};
  sheet.begin_form(forms.back());
  std::unordered_map<PairId, std::size_t> asked_under;
  for (Measurements measurements(false); const Record* record = reader.next();) {
    if (record->type == Record::Type::change)
      sheet.begin_form(forms.emplace_back(study_from_json(record->study)));
    if (record->is_revision()) continue;
    if (record->type == Record::Type::ask) asked_under[record->pair.id] = forms.size() - 1;
    for (const Measurement& one : measurements.take(reader)) {
      if (was_read(one)) visit(one, one.side ? forms[asked_under[one.id]] : forms.back());
    }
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
  Sheet sheet(failures);
  sheet.begin_form(study);
  sheet.survey({.setting = {}, .reading = {}}, study);
  JournalReader ahead = reader.from_the_start();
  for (Measurements measurements(false); ahead.next() != nullptr;) {
    for (const Measurement& one : measurements.take(ahead)) sheet.survey(one, study);
  }
  std::string out = sheet.header();
  std::uint64_t left_out = 0;
  for (Measurements measurements; reader.next() != nullptr;) {
    for (Measurement& one : measurements.take(reader)) {
      const bool is_outdated = one.side && reader.revisions().is_outdated(one.id);
      if (is_outdated) one.setting = one.asked = Vector();
      const bool is_left_out = was_read(one) && one.is_withdrawn;
      left_out += is_left_out ? 1 : 0;
      if (!failures && (!was_read(one) || one.is_withdrawn)) continue;
      if (is_left_out) {
        one.reason =
            concat(is_outdated ? "no longer applies" : "withdrawn",
                   std::isnan(one.reading.loss) ? "" : concat("; it read ", one.reading.loss));
      }
      sheet.append(out, one, study, one.reason);
    }
    if (out.size() > batch_bytes) write(std::exchange(out, {}));
  }
  write(out);
  return left_out;
}

void export_as_taken(const std::filesystem::path& journal,
                     const std::function<void(std::string_view)>& write) {
  Sheet sheet(false);
  each_as_taken(journal, sheet,
                [&](const Measurement& one, const Study& study) { sheet.survey(one, study); });
  std::string out = sheet.header();
  each_as_taken(journal, sheet, [&](const Measurement& one, const Study& study) {
    sheet.append(out, one, study, "");
    if (out.size() > batch_bytes) write(std::exchange(out, {}));
  });
  write(out);
}

}  // namespace dither::detail

#include <algorithm>
#include <cmath>

#include "adapters/formats/table/table_reader.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/logs/list_columns.hpp"
#include "adapters/records/logs/log.hpp"
#include "adapters/records/logs/other_tools.hpp"
#include "adapters/records/logs/time_column.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

using Column = std::optional<std::size_t>;

/// Where one measurement's values are in a row.
struct Columns {
  std::optional<Side> side;
  std::vector<std::vector<Column>> fields;  ///< For each that is told; a list may have many.
  std::vector<Column> settings;
  std::vector<Column> applied;  ///< Empty unless some parameter has a second column for that.
  Column skips;                 ///< Where the word "skipped" is looked for.
  Column made_loss;             ///< An export says so there, if the loss is made from outputs.
  Column sd;
};

class TableLog final : public Log {
 public:
  TableLog(LineReader lines, const Study& study, const TableOptions& options, bool keeps_notes)
      : study_(study),
        form_(study),
        fields_(form_.told()),
        keeps_notes_(keeps_notes),
        parameters_(parameter_names(study)),
        names_(form_.told_names()),
        options_(options),
        compares_(study.compare),
        table_(std::move(lines), options, expected_names()) {
    for (const auto& [ours, theirs] : options.columns) require_known(ours);
  }

  Pull pull(std::vector<Logged>& out) override {
    const Pull pulled = table_.pull();
    if (pulled != Pull::item) return pulled;
    if (std::exchange(revision_, table_.revision()) != table_.revision()) find_columns();
    const std::size_t before = out.size();
    try {
      for (const Columns& columns : shapes_) out.push_back(read(columns));
      if (clock_) out.back().time = clock_->read(table_);
    } catch (const BadLine& fault) {
      out.resize(before);
      table_.pass_over(fault);
    }
    return pulled;
  }

  void conclude() override { table_.conclude(); }

  [[nodiscard]] const LineReader& lines() const override { return table_.lines(); }

 private:
  [[nodiscard]] std::vector<std::string> expected_names() const {
    std::vector<std::string> names = parameters_;
    for (const Output& output : study_.outputs) names.push_back(output.name);
    return names;
  }

  /// An output has a column for each value, or one whose cells are lists.
  [[nodiscard]] std::vector<Column> find_field(const ReadingForm::Field& field,
                                               std::optional<Side> side) const {
    if (field.kind == ReadingForm::Kind::output) {
      const auto renamed = options_.columns.find(field.name);
      const std::string& stem = renamed != options_.columns.end() ? renamed->second : field.name;
      const std::string label = side ? to_string(*side) : "";
      for (const std::string& name :
           side ? std::vector{concat(label, "_", stem), concat(stem, "_", label)}
                : std::vector{stem}) {
        auto list = list_columns(table_.layout().names, name,
                                 [&](const std::string& other) { return is_ours(other); });
        if (!list.empty()) return list;
      }
    }
    const Column column = difference_ ? difference_ : find(field.name, side);
    return column ? std::vector{column} : std::vector<Column>();
  }

  /// An export has "asked_x" beside the x that was applied, and a plate may be given "applied_x".
  void find_settings(Columns& columns) const {
    const auto is_second = [](const std::string& name) {
      return column_key(name).starts_with("asked_") || column_key(name).starts_with("applied_");
    };
    const bool has_seconds = std::ranges::any_of(table_.layout().names, is_second);
    for (const std::string& name : parameters_) {
      const Column own = find(name, columns.side);
      const auto second = [&](const char* word) {
        return has_seconds ? find_own(word + name, columns.side) : Column();
      };
      const Column asked = second("asked_");
      columns.settings.push_back(asked ? asked : own);
      if (has_seconds) columns.applied.push_back(asked ? own : second("applied_"));
    }
  }

  void require_known(const std::string& name) const {
    std::vector<std::string> known{"id", "side", "plus", "minus", "time", "sd", "difference"};
    known.insert(known.end(), names_.begin(), names_.end());
    known.insert(known.end(), parameters_.begin(), parameters_.end());
    if (std::ranges::find(known, name) != known.end()) return;
    throw Error("bad-table",
                concat("the study has nothing named ", in_quotes(name), suggestion(name, known)));
  }

  [[nodiscard]] Column find(const std::string& name, std::optional<Side> side) const {
    if (!side) {
      const Column column = table_.find_column(name);
      return column || !trials_ ? column : trials_->find(table_, name);
    }
    const std::string label = to_string(*side);
    Column column = name == "loss" ? table_.find_column(label) : std::nullopt;
    if (!column && name == "loss") column = table_.find_column("y_" + label);
    if (!column) column = table_.find_column(concat(label, "_", name));
    return column ? column : table_.find_column(concat(name, "_", label));
  }

  /// A column of dither's own, which an export names with a "_" more where the study has the name.
  [[nodiscard]] Column find_own(std::string name, std::optional<Side> side = {}) const {
    while (is_ours(name)) name += '_';
    return find(name, side);
  }

  void find_columns() {
    std::vector<std::string> ours = parameters_;
    ours.insert(ours.end(), names_.begin(), names_.end());
    trials_.emplace(table_, ours);
    id_ = table_.find_column("id");
    side_ = table_.find_column("side");
    if (options_.settings.empty()) {
      time_ = find_own("unix_time");
      if (!time_ && !is_ours("time")) time_ = find_time();
    } else {
      time_ = clock_.emplace(table_, options_).column();
    }
    if (compares_) difference_ = find_own("difference");
    const Cells& names = table_.layout().names;
    const bool bare = table_.layout().header_line == 0 && names[0] == "column1";
    const bool by_place = bare && !find("loss", {}) && !find("loss", Side::plus) && !difference_;
    const std::size_t first =
        by_place && (table_.layout().has_clock || (clock_ && time_ == 0)) ? 1 : 0;
    if (first == 1 && !time_) time_ = 0;
    const std::size_t width = names.size() - first;
    if (compares_ && by_place && width == 1) difference_ = first;
    const bool by_pair =
        find("loss", Side::plus) || difference_ || (by_place && width == 2 * names_.size());
    shapes_.assign(by_pair ? 2 : 1, {});
    const bool positional = (bare || (names.size() == 1 && !is_ours(names[0]))) &&
                            width == shapes_.size() * names_.size();
    for (std::size_t s = 0; s < shapes_.size(); ++s) {
      Columns& columns = shapes_[s];
      if (by_pair) columns.side = static_cast<Side>(s);
      if (clock_) columns.settings.resize(parameters_.size());
      if (!clock_) find_settings(columns);
      for (const ReadingForm::Field& field : fields_) {
        std::vector<Column> own = find_field(field, columns.side);
        if (own.empty() && positional) own = {first + s * names_.size() + columns.fields.size()};
        if (own.empty() && field.is_needed) refuse_missing(field.name);
        if (!columns.skips && !own.empty()) columns.skips = own.front();
        columns.fields.push_back(std::move(own));
      }
      if (derives_loss(study_)) columns.made_loss = find("loss", columns.side);
      columns.sd = find_own("sd", columns.side);
      if (!columns.sd) columns.sd = find_own("uncer", columns.side);
    }
    const std::vector<std::size_t> used = used_columns();
    table_.use_only(used);
    notes_.assign(keeps_notes_ && !bare ? names.size() : 0, true);
    for (const std::size_t column : notes_.empty() ? std::vector<std::size_t>() : used)
      notes_[column] = false;
    const std::string before = std::exchange(description_, describe());
    if (options_.on_notice && description_ != before) options_.on_notice(description_);
  }

  [[nodiscard]] std::vector<std::size_t> used_columns() const {
    std::vector<Column> all{id_, side_};
    for (const Columns& columns : shapes_) {
      for (const std::vector<Column>& own : columns.fields)
        all.insert(all.end(), own.begin(), own.end());
      all.insert(all.end(), columns.applied.begin(), columns.applied.end());
      all.insert(all.end(), columns.settings.begin(), columns.settings.end());
      all.push_back(columns.sd);
    }
    std::vector<std::size_t> used;
    for (const Column& column : all) {
      if (column) used.push_back(*column);
    }
    return used;
  }

  /// Instruments repeat a time column for each channel, and any of those will do.
  [[nodiscard]] Column find_time() const {
    if (options_.columns.contains("time")) return table_.find_column("time");
    const Cells& names = table_.layout().names;
    const auto found = std::ranges::find(names, "time", column_key);
    return found != names.end() ? Column(found - names.begin()) : std::nullopt;
  }

  [[noreturn]] void refuse_missing(const std::string& name) const {
    throw Error("bad-table",
                concat(lines().place(std::max<std::uint64_t>(table_.layout().header_line, 1)),
                       ": no column holds ", in_quotes(name), "; the columns are ",
                       in_quotes(joined(table_.layout().names)), ". Name it with --column ", name,
                       "=NAME"));
  }

  [[nodiscard]] std::string describe() const {
    std::vector<std::string> taken;
    const auto note = [&](const std::string& what, const Column& column) {
      if (!column) return;
      const std::string& name = table_.layout().names[*column];
      taken.push_back(concat(what, " from column ", *column + 1,
                             name == what || name == concat("column", *column + 1)
                                 ? ""
                                 : concat(" (", in_quotes(name), ")")));
    };
    note("the difference", difference_);
    for (const Columns& columns : shapes_) {
      const std::string side = columns.side ? concat(to_string(*columns.side), " ") : "";
      for (std::size_t k = 0; k < names_.size() && !difference_; ++k)
        note(side + names_[k], columns.fields[k].empty() ? Column() : columns.fields[k].front());
      note(side + "sd", columns.sd);
    }
    note("time", time_);
    if (clock_) return concat(lines().name(), ": took ", listed(taken), "; each row is one sample");
    const std::size_t readings = taken.size();
    for (const Columns& columns : shapes_) {
      const std::string side = columns.side ? concat(to_string(*columns.side), " ") : "";
      for (std::size_t i = 0; i < parameters_.size(); ++i)
        note(side + parameters_[i], columns.settings[i]);
    }
    return concat(
        lines().name(), ": took ", listed(taken),
        shapes_.size() == 2 ? "; each row is a pair" : "; each row is one reading",
        taken.size() == readings ? "; no column holds a setting, so none can be checked" : "");
  }

  [[nodiscard]] bool is_ours(const std::string& name) const {
    const auto same = [&](const std::string& one) { return column_key(one) == column_key(name); };
    return std::ranges::any_of(parameters_, same) || std::ranges::any_of(names_, same);
  }

  [[nodiscard]] Logged read(const Columns& columns) const {
    Logged logged;
    logged.place = table_.place();
    logged.is_lone = side_ && table_.text(*side_) == "added";
    if (id_) {
      const CellValue id = table_.peek(*id_);
      // Another experiment's ids may be anything; a replay notices that they are missing.
      if (id.value >= 1 && id.value < 1e18 && id.value == std::floor(id.value)) {
        logged.id = id.value;
      }
    }
    logged.time = table_.stamp();
    if (time_ && table_.peek(*time_).kind == CellValue::Kind::number) {
      logged.time = table_.peek(*time_).value;
    }
    logged.reading = form_.unread();
    logged.setting.setConstant(std::ssize(parameters_), not_a_number);
    logged.tolerance.setZero(logged.setting.size());
    logged.side = columns.side;
    if (table_.is_short() || (trials_ && trials_->is_unfinished(table_))) {
      logged.reading.loss = NAN;
      logged.failed = true;
      if (!columns.side && side_) logged.side = Side::plus;
      return logged;
    }
    for (const Column& column : {columns.skips, columns.made_loss})
      logged.skipped |= column && lower_case(table_.text(*column)) == "skipped";
    if (logged.skipped) logged.reading = blank_reading(form_.channels());
    if (!logged.skipped) read_values(columns, logged);
    if (difference_) logged.reading = sides_of(logged.reading)[columns.side == Side::plus ? 0 : 1];
    if (columns.sd) logged.reading.sd = read_sd(*columns.sd);
    if (!columns.side && side_ && !logged.is_lone) {
      logged.side = logged.failed && table_.text(*side_).empty() ? Side::plus : read_side(*side_);
    }
    for (Index i = 0; i < logged.setting.size(); ++i) {
      const Column& column = columns.settings[static_cast<std::size_t>(i)];
      if (!column) {
        const auto assumed = options_.assumed.find(parameters_[static_cast<std::size_t>(i)]);
        if (assumed != options_.assumed.end()) logged.setting[i] = assumed->second;
        continue;
      }
      const Parameter& parameter = study_.parameters[static_cast<std::size_t>(i)];
      if (!parameter.names.empty()) {
        logged.setting[i] = read_name(parameter, *column, logged);
        continue;
      }
      const CellValue cell = number_or_truth(*column);
      logged.failed |= cell.kind == CellValue::Kind::failed;
      if (cell.kind == CellValue::Kind::number) logged.setting[i] = cell.value;
      logged.tolerance[i] = cell.last_digit / 2;
    }
    logged.has_gaps &= logged.stranger.empty() && !has_lost_setting(columns, logged);
    read_extras(columns, logged);
    return logged;
  }

  static bool has_lost_setting(const Columns& columns, const Logged& logged) {
    for (Index i = 0; const Column& column : columns.settings) {
      if (column && std::isnan(logged.setting[i])) return true;
      ++i;
    }
    return false;
  }

  /// An overload still tells an interlock which way it lies.
  [[nodiscard]] double read_value(const Column& column) const {
    if (!column || lower_case(table_.text(*column)) == "missing") return missing;
    const CellValue cell = number_or_truth(*column);
    return cell.kind == CellValue::Kind::failed ? parse_value(table_.text(*column)).value_or(NAN)
                                                : cell.value;
  }

  void read_values(const Columns& columns, Logged& logged) const {
    bool is_spoilt = false;
    std::vector<double> values;
    for (std::size_t k = 0; k < fields_.size(); ++k) {
      const ReadingForm::Field& field = fields_[k];
      const std::vector<Column>& own = columns.fields[k];
      values.clear();
      const Column only =
          field.kind == ReadingForm::Kind::output && own.size() == 1 ? own[0] : Column();
      if (only && table_.peek(*only).kind == CellValue::Kind::text)
        values = parse_values(table_.text(*only)).value_or(values);
      for (const Column& column : values.empty() ? own : std::vector<Column>())
        values.push_back(read_value(column));
      if (std::ranges::none_of(values, [](double value) { return std::isfinite(value); })) {
        const bool is_said = !values.empty() && std::ranges::all_of(values, is_missing);
        const bool is_gap =
            std::ranges::all_of(values, [](double value) { return std::isnan(value); });
        if (is_gap) values.assign(1, is_said || !field.is_needed ? missing : NAN);
        logged.failed |= field.is_needed && (!is_said || field.is_guard);
        is_spoilt |= field.is_guard || (field.is_needed && !is_gap);
      }
      form_.put(logged.reading, field, values);
      if (const std::string fault = ReadingForm::fault_in(logged.reading, field);
          !fault.empty() && !is_spoilt)
        throw BadLine(table_.place(), fault);
    }
    const bool has_any = form_.fault_in(logged.reading).empty();
    logged.has_gaps = logged.failed && has_any && !is_spoilt;
    logged.failed |= !has_any;
  }

  void read_extras(const Columns& columns, Logged& logged) const {
    for (std::size_t i = 0; i < columns.applied.size(); ++i) {
      const Column& column = columns.applied[i];
      if (!column || table_.text(*column).empty()) continue;
      const Parameter& parameter = study_.parameters[i];
      const double value =
          parameter.names.empty() ? read_value(column) : read_name(parameter, *column, logged);
      if (!std::isfinite(value) || value == logged.setting[static_cast<Index>(i)]) continue;
      logged.reading.applied.resize(columns.applied.size(), missing);
      logged.reading.applied[i] = value;
    }
    for (std::size_t k = 0; k < notes_.size(); ++k) {
      if (notes_[k] && !table_.text(k).empty())
        logged.reading.notes.emplace_back(table_.layout().names[k], table_.text(k));
    }
  }

  [[nodiscard]] CellValue number_or_truth(std::size_t column) const {
    const std::optional<double> truth = parse_truth(table_.text(column));
    return truth ? CellValue{CellValue::Kind::number, *truth} : table_.number(column);
  }

  double read_name(const Parameter& parameter, std::size_t column, Logged& logged) const {
    const std::string& text = table_.text(column);
    const std::optional<double> place = parse_setting(parameter, text);
    logged.failed |= !place;
    if (!place && !text.empty())
      logged.stranger =
          concat(parameter.name, " is ", in_quotes(text), ", which is not ", wanted_of(parameter));
    return place.value_or(not_a_number);
  }

  [[nodiscard]] double read_sd(std::size_t column) const {
    const CellValue cell = table_.number(column);
    if (cell.value < 0) table_.refuse(concat("sd is ", cell.value, "; it must be above 0"));
    return cell.value;
  }

  [[nodiscard]] Side read_side(std::size_t column) const {
    const std::string word = lower_case(table_.text(column));
    if (word == "plus" || word == "+" || word == "+1" || word == "1") return Side::plus;
    if (word == "minus" || word == "-" || word == "-1") return Side::minus;
    throw BadLine(table_.place(),
                  concat("side is ", in_quotes(table_.text(column)), "; it must be plus or minus"));
  }

  const Study& study_;
  ReadingForm form_;
  std::vector<ReadingForm::Field> fields_;  ///< Those that are told, whose names are `names_`.
  bool keeps_notes_;
  std::vector<bool> notes_;  ///< For each column.
  std::vector<std::string> parameters_, names_;
  TableOptions options_;
  bool compares_;
  TableReader table_;
  std::optional<TrialTable> trials_;
  std::optional<TimeColumn> clock_;  ///< For samples that go with a log of settings.
  std::vector<Columns> shapes_;      ///< One for a row a measurement, two for a row a pair.
  Column id_, side_, time_, difference_;
  std::optional<std::uint64_t> revision_;  ///< Of the table, when its columns were last found.
  std::string description_;
};

}  // namespace

std::unique_ptr<Log> table_log(LineReader lines, const Study& study, const TableOptions& options,
                               bool keeps_notes) {
  return std::make_unique<TableLog>(std::move(lines), study, options, keeps_notes);
}

void accept_gaps(Logged& logged) {
  if (!logged.has_gaps) return;
  logged.failed = false;
  for (std::size_t k = 0; k <= logged.reading.measured.size(); ++k) {
    if (std::isnan(channel_of(logged.reading, k))) channel_of(logged.reading, k) = missing;
  }
}

}  // namespace dither::detail

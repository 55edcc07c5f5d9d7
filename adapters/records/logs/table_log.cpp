#include <algorithm>
#include <cmath>

#include "adapters/formats/table/table_reader.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/logs/log.hpp"
#include "adapters/records/logs/other_tools.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

using Column = std::optional<std::size_t>;

/// Where one measurement's values are in a row.
struct Columns {
  std::optional<Side> side;
  std::vector<Column> channels;
  std::vector<Column> settings;
  Column sd;
};

class TableLog final : public Log {
 public:
  TableLog(LineReader lines, const Study& study, const TableOptions& options)
      : study_(study),
        parameters_(parameter_names(study)),
        channels_(channel_names(study)),
        options_(options),
        compares_(study.compare),
        table_(std::move(lines), options, parameters_) {
    for (const auto& [ours, theirs] : options.columns) require_known(ours);
  }

  Pull pull(std::vector<Logged>& out) override {
    const Pull pulled = table_.pull();
    if (pulled != Pull::item) return pulled;
    if (std::exchange(revision_, table_.revision()) != table_.revision()) find_columns();
    const std::size_t before = out.size();
    try {
      for (const Columns& columns : shapes_) out.push_back(read(columns));
    } catch (const BadLine& fault) {
      out.resize(before);
      table_.pass_over(fault);
    }
    return pulled;
  }

  void conclude() override { table_.conclude(); }

  [[nodiscard]] const LineReader& lines() const override { return table_.lines(); }

 private:
  void require_known(const std::string& name) const {
    std::vector<std::string> known{"id", "side", "plus", "minus", "time", "sd", "difference"};
    known.insert(known.end(), channels_.begin(), channels_.end());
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
    ours.insert(ours.end(), channels_.begin(), channels_.end());
    trials_.emplace(table_, ours);
    id_ = table_.find_column("id");
    side_ = table_.find_column("side");
    time_ = find_own("unix_time");
    if (!time_ && !is_ours("time")) time_ = find_time();
    if (compares_) difference_ = find_own("difference");
    const Cells& names = table_.layout().names;
    const bool bare = table_.layout().header_line == 0 && names[0] == "column1";
    const bool by_place = bare && !find("loss", {}) && !find("loss", Side::plus) && !difference_;
    const std::size_t first = by_place && table_.layout().has_clock ? 1 : 0;
    if (first == 1 && !time_) time_ = 0;
    const std::size_t width = names.size() - first;
    if (compares_ && by_place && width == 1) difference_ = first;
    const bool by_pair =
        find("loss", Side::plus) || difference_ || (by_place && width == 2 * channels_.size());
    shapes_.assign(by_pair ? 2 : 1, {});
    const bool positional = (bare || (names.size() == 1 && !is_ours(names[0]))) &&
                            width == shapes_.size() * channels_.size();
    for (std::size_t s = 0; s < shapes_.size(); ++s) {
      Columns& columns = shapes_[s];
      if (by_pair) columns.side = static_cast<Side>(s);
      for (const std::string& name : parameters_)
        columns.settings.push_back(find(name, columns.side));
      for (const std::string& name : channels_) {
        Column column = difference_ ? difference_ : find(name, columns.side);
        if (!column && positional) column = first + s * channels_.size() + columns.channels.size();
        if (!column) refuse_missing(name);
        columns.channels.push_back(column);
      }
      columns.sd = find_own("sd", columns.side);
      if (!columns.sd) columns.sd = find_own("uncer", columns.side);
    }
    table_.use_only(used_columns());
    const std::string before = std::exchange(description_, describe());
    if (options_.on_notice && description_ != before) options_.on_notice(description_);
  }

  [[nodiscard]] std::vector<std::size_t> used_columns() const {
    std::vector<Column> all{id_, side_};
    for (const Columns& columns : shapes_) {
      all.insert(all.end(), columns.channels.begin(), columns.channels.end());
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
      for (std::size_t k = 0; k < channels_.size() && !difference_; ++k)
        note(side + channels_[k], columns.channels[k]);
      note(side + "sd", columns.sd);
    }
    note("time", time_);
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
    return std::ranges::any_of(parameters_, same) || std::ranges::any_of(channels_, same);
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
    logged.reading = blank_reading(channels_.size());
    logged.setting.setConstant(std::ssize(parameters_), not_a_number);
    logged.tolerance.setZero(logged.setting.size());
    logged.side = columns.side;
    if (table_.is_short() || (trials_ && trials_->is_unfinished(table_))) {
      logged.reading = unread_reading(channels_.size());
      logged.failed = true;
      if (!columns.side && side_) logged.side = Side::plus;
      return logged;
    }
    logged.skipped = lower_case(table_.text(columns.channels[0].value_or(0))) == "skipped";
    for (std::size_t k = 0; k < channels_.size() && !logged.skipped; ++k) {
      const std::size_t column = columns.channels[k].value_or(0);
      const CellValue cell = number_or_truth(column);
      const bool has_failed = cell.kind == CellValue::Kind::failed;
      logged.failed |= has_failed;
      // An overload still tells an interlock which way it lies.
      channel_of(logged.reading, k) =
          has_failed ? parse_value(table_.text(column)).value_or(NAN) : cell.value;
    }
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
    return logged;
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
  std::vector<std::string> parameters_, channels_;
  TableOptions options_;
  bool compares_;
  TableReader table_;
  std::optional<TrialTable> trials_;
  std::vector<Columns> shapes_;  ///< One for a row a measurement, two for a row a pair.
  Column id_, side_, time_, difference_;
  std::optional<std::uint64_t> revision_;  ///< Of the table, when its columns were last found.
  std::string description_;
};

}  // namespace

std::unique_ptr<Log> table_log(LineReader lines, const Study& study, const TableOptions& options) {
  return std::make_unique<TableLog>(std::move(lines), study, options);
}

}  // namespace dither::detail

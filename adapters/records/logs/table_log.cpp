#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "adapters/formats/table/table_reader.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/records/logs/log.hpp"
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
};

class TableLog final : public Log {
 public:
  TableLog(LineReader lines, const Study& study, const TableOptions& options)
      : parameters_(parameter_names(study)),
        channels_(channel_names(study)),
        table_(std::move(lines), options, parameters_) {
    for (const auto& [ours, theirs] : options.columns) require_known(ours);
  }

  Pull pull(std::vector<Logged>& out) override {
    const Pull pulled = table_.pull();
    if (pulled != Pull::item) return pulled;
    if (shapes_.empty()) find_columns();
    for (const Columns& columns : shapes_) out.push_back(read(columns));
    return pulled;
  }

  [[nodiscard]] const LineReader& lines() const override { return table_.lines(); }

 private:
  void require_known(const std::string& name) const {
    std::vector<std::string> known{"id", "side", "plus", "minus", "time"};
    known.insert(known.end(), channels_.begin(), channels_.end());
    known.insert(known.end(), parameters_.begin(), parameters_.end());
    if (std::ranges::find(known, name) != known.end()) return;
    throw Error("bad-table",
                concat("the study has nothing named ", in_quotes(name), suggestion(name, known)));
  }

  [[nodiscard]] Column find(const std::string& name, std::optional<Side> side) const {
    if (!side) return table_.find_column(name);
    const std::string label = to_string(*side);
    Column column = name == "loss" ? table_.find_column(label) : std::nullopt;
    if (!column && name == "loss") column = table_.find_column("y_" + label);
    if (!column) column = table_.find_column(concat(label, "_", name));
    return column ? column : table_.find_column(concat(name, "_", label));
  }

  void find_columns() {
    id_ = table_.find_column("id");
    side_ = table_.find_column("side");
    time_ = table_.find_column("unix_time");
    if (!time_ && !is_ours("time")) time_ = table_.find_column("time");
    const Cells& names = table_.layout().names;
    const bool bare = table_.layout().header_line == 0 && names[0] == "column1";
    const bool by_pair = find("loss", Side::plus) ||
                         (bare && !find("loss", {}) && names.size() == 2 * channels_.size());
    shapes_.resize(by_pair ? 2 : 1);
    for (std::size_t s = 0; s < shapes_.size(); ++s) {
      Columns& columns = shapes_[s];
      if (by_pair) columns.side = static_cast<Side>(s);
      for (const std::string& name : parameters_) {
        columns.settings.push_back(find(name, columns.side));
      }
      const bool positional = (bare || (names.size() == 1 && !is_ours(names[0]))) &&
                              names.size() == shapes_.size() * channels_.size();
      for (const std::string& name : channels_) {
        Column column = find(name, columns.side);
        if (!column && positional) column = s * channels_.size() + columns.channels.size();
        if (!column) {
          throw Error(
              "bad-table",
              fmt::format(
                  "{}: no column holds {}; the columns are {}. Name it with --column {}=NAME",
                  lines().place(std::max<std::uint64_t>(table_.layout().header_line, 1)),
                  in_quotes(name), in_quotes(fmt::to_string(fmt::join(names, ", "))), name));
        }
        columns.channels.push_back(column);
      }
    }
  }

  [[nodiscard]] bool is_ours(const std::string& name) const {
    const auto same = [&](const std::string& one) { return column_key(one) == column_key(name); };
    return std::ranges::any_of(parameters_, same) || std::ranges::any_of(channels_, same);
  }

  [[nodiscard]] Logged read(const Columns& columns) const {
    Logged logged;
    logged.place = table_.place();
    logged.side = columns.side || !side_ ? columns.side : read_side(*side_);
    if (id_) {
      const CellValue id = table_.peek(*id_);
      // Another experiment's ids may be anything; a replay notices that they are missing.
      if (id.value >= 1 && id.value < 1e18 && id.value == std::floor(id.value)) {
        logged.id = id.value;
      }
    }
    if (time_ && table_.peek(*time_).kind == CellValue::Kind::number) {
      logged.time = table_.peek(*time_).value;
    }
    logged.reading = blank_reading(channels_.size());
    logged.skipped = lower_case(table_.text(columns.channels[0].value_or(0))) == "skipped";
    for (std::size_t k = 0; k < channels_.size() && !logged.skipped; ++k) {
      const CellValue cell = table_.number(columns.channels[k].value_or(0));
      logged.failed |= cell.kind == CellValue::Kind::failed;
      channel_of(logged.reading, k) = cell.value;
    }
    logged.setting.setConstant(std::ssize(parameters_), not_a_number);
    logged.tolerance.setZero(logged.setting.size());
    for (Index i = 0; i < logged.setting.size(); ++i) {
      const Column& column = columns.settings[static_cast<std::size_t>(i)];
      if (!column) continue;
      const CellValue cell = table_.number(*column);
      logged.failed |= cell.kind == CellValue::Kind::failed;
      if (cell.kind == CellValue::Kind::number) logged.setting[i] = cell.value;
      logged.tolerance[i] = cell.last_digit / 2;
    }
    return logged;
  }

  [[nodiscard]] Side read_side(std::size_t column) const {
    const std::string word = lower_case(table_.text(column));
    if (word == "plus" || word == "+" || word == "+1" || word == "1") return Side::plus;
    if (word == "minus" || word == "-" || word == "-1") return Side::minus;
    table_.refuse(concat("side is ", in_quotes(table_.text(column)), "; it must be plus or minus"));
  }

  std::vector<std::string> parameters_, channels_;
  TableReader table_;
  std::vector<Columns> shapes_;  ///< One for a row a measurement, two for a row a pair.
  Column id_, side_, time_;
};

}  // namespace

std::unique_ptr<Log> table_log(LineReader lines, const Study& study, const TableOptions& options) {
  return std::make_unique<TableLog>(std::move(lines), study, options);
}

}  // namespace dither::detail

#include "adapters/records/logs/plate.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/journal/export.hpp"
#include "adapters/records/journal/measurements.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// One side of a pair that has been asked.
struct Well {
  Vector setting;
  std::optional<Reading> reading;
  bool is_skipped = false;
  bool is_withdrawn = false;
  bool is_corrected = false;  ///< An amendment or a withdrawal outranks the table.
};

using Wells = std::map<std::pair<PairId, Side>, Well>;

Wells wells_in(const std::filesystem::path& journal) {
  JournalReader reader{LineReader(journal)};
  reader.require_header();
  reader.read_ahead();
  Wells wells;
  for (Measurements measurements; const Record* record = reader.next();) {
    const PairId id = record->pair.id;
    for (const Side side : {Side::plus, Side::minus}) {
      if (record->type == Record::Type::ask) wells[{id, side}].setting = record->pair[side];
      if (id == 0 || record->addition != 0) continue;
      Well& well = wells[{id, side}];
      well.is_withdrawn |= record->is_withdrawn;
      well.is_corrected |= record->is_withdrawn || record->is_revision();
      if (record->type == Record::Type::fail) well = {well.setting, {}};
    }
    for (const Measurement& one : measurements.take(reader)) {
      if (!one.side) continue;
      Well& well = wells[{one.id, *one.side}];
      well.is_skipped = one.kind == Measurement::Kind::skipped;
      well.reading = well.is_skipped ? std::nullopt : std::optional(one.reading);
    }
  }
  return wells;
}

/// A spreadsheet keeps 15 digits, or only those that it shows.
std::string objection_to_setting(const Logged& row, const Well& well, const Study& study) {
  constexpr double rounding = 1e-12;
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    const double found = row.setting[i];
    const double asked = well.setting[i];
    // Whole numbers of a list or a grid are not each other's roundings.
    const bool is_exact = asked == std::round(asked);
    const double slack = (is_exact ? 0 : row.tolerance[i]) + rounding * std::abs(asked);
    ++i;
    if (!std::isfinite(found) && !row.skipped)
      return concat(parameter.name, " has no value, but ", value_text(parameter, asked),
                    " was asked");
    if (!(std::abs(found - asked) > slack)) continue;
    return concat(parameter.name, " is ", value_text(parameter, found), ", but ",
                  value_text(parameter, asked),
                  " was asked; if the rows were sorted, sort all columns together, and if that is "
                  "what was measured, put it in a column applied_",
                  parameter.name, " instead");
  }
  return {};
}

enum class News : std::uint8_t { none, fills_gaps, differs };

News compare_readings(const ReadingForm& form, const Reading& before, const Reading& now) {
  News news = News::none;
  for (const ReadingForm::Field& field : form.told()) {
    const auto old = ReadingForm::values(before, field), fresh = ReadingForm::values(now, field);
    for (std::size_t k = 0; k < std::max(old.size(), fresh.size()); ++k) {
      const double was = k < old.size() ? old[k] : NAN, is = k < fresh.size() ? fresh[k] : NAN;
      if (!std::isnan(was) && was != is) return News::differs;
      if (std::isnan(was) && !std::isnan(is)) news = News::fills_gaps;
    }
  }
  return news;
}

/// Returns what is wrong with the row, if anything.
std::string take_row(const Logged& row, const ReadingForm& form, Wells& wells, FilledPlate& plate) {
  const Study& study = form.study();
  const bool is_gap = row.failed && !row.skipped && std::isnan(row.reading.loss);
  if (is_gap) return ++plate.gaps, "";
  if (!row.id || !row.side) return "the row needs the id and the side that ask gave it";
  const auto found = wells.find({*row.id, *row.side});
  if (found == wells.end() || found->second.setting.size() == 0)
    return concat("pair ", *row.id, " has not been asked");
  Well& well = found->second;
  const bool fills_gaps = well.reading && !well.is_withdrawn && !row.failed && !row.skipped &&
                          compare_readings(form, *well.reading, row.reading) == News::fills_gaps;
  if (well.is_corrected && !fills_gaps) return ++plate.known, "";
  if (row.failed && !row.skipped && row.setting.allFinite()) return ++plate.gaps, "";
  if (std::string objection = objection_to_setting(row, well, study); !objection.empty())
    return objection;
  if (!well.reading && !well.is_skipped) {
    well.is_skipped = row.skipped;
    if (!row.skipped) well.reading = row.reading;
    plate.news.push_back(row);
    return {};
  }
  const News news = row.skipped || !well.reading
                        ? (row.skipped && well.is_skipped ? News::none : News::differs)
                        : compare_readings(form, *well.reading, row.reading);
  if (news == News::none) return ++plate.known, "";
  if (fills_gaps) return plate.completions.push_back(row), "";
  return concat("the ", to_string(*row.side), " side of pair ", *row.id, " is already ",
                !well.reading ? "skipped"
                : std::isnan(well.reading->loss)
                    ? "told"
                    : "told, with a loss of " + to_text(well.reading->loss),
                "; to correct it use amend, and for a repeat use add");
}

}  // namespace

std::string plate_table(const Optimiser& run, std::size_t& rows) {
  const Study& study = run.study();
  std::vector<std::string> channels;
  for (const ReadingForm::Field& field : ReadingForm(study).told()) {
    for (std::size_t k = 0; k < std::max<std::size_t>(field.size, 1); ++k)
      channels.push_back(field.size > 1 ? concat(field.name, "[", k, "]") : field.name);
  }
  std::string table(export_opening);
  for (const Parameter& parameter : study.parameters) table += text_cell(parameter.name) + ",";
  for (const std::string& name : channels) table += text_cell(name) + ",";
  table.back() = '\n';
  std::vector<PendingPair> pending = Internals::pending(run);
  std::ranges::sort(pending, {}, [](const PendingPair& one) { return one.pair->id; });
  rows = 0;
  for (const PendingPair& one : pending) {
    for (const Side side : {Side::plus, Side::minus}) {
      if (!one.out || one.told[static_cast<std::size_t>(side)]) continue;
      table += concat(one.pair->id, ",", to_string(side));
      append_setting(table, study, (*one.pair)[side]);
      table.append(channels.size(), ',') += '\n';
      ++rows;
    }
  }
  return table;
}

FilledPlate read_plate(const std::filesystem::path& table, const TableOptions& options,
                       const Study& study, const std::filesystem::path& journal) {
  Wells wells = exists(journal) ? wells_in(journal) : Wells();
  FilledPlate plate;
  try {
    const std::unique_ptr<Log> log = table_log(LineReader(table), study, options, true);
    const ReadingForm form(study);
    std::vector<Logged> rows;
    for (Pull pulled{}; (pulled = log->pull(rows)) != Pull::end; rows.clear()) {
      if (pulled == Pull::wait) log->lines().wait();
      for (Logged& row : rows) {
        accept_gaps(row);
        if (!row.skipped && tripped(study, row.reading)) plate.trips.push_back(row);
        const std::string fault =
            row.stranger.empty() ? take_row(row, form, wells, plate) : row.stranger;
        if (!fault.empty()) plate.faults.push_back(concat(row.place, ": ", fault));
      }
    }
  } catch (const Error& error) {
    plate.faults.emplace_back(error.what());
  }
  if (plate.faults.empty() &&
      plate.news.size() + plate.completions.size() + plate.known + plate.gaps == 0)
    plate.faults.push_back(table.string() + ": the table has no rows");
  std::ranges::sort(plate.news, {}, [](const Logged& row) { return std::pair(row.id, row.side); });
  return plate;
}

}  // namespace dither::detail

#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/recording.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/records/logs/plate.hpp"
#include "adapters/system/whole_files.hpp"

// ask --table and tell --table: a whole batch a call.
namespace dither::detail::cli {
namespace {

/// A new table replaces only an earlier one, and only once its readings are in the journal.
void require_spent_table(const Arguments& arguments, const Study& study) {
  const std::filesystem::path& path = arguments.plate;
  if (path == "-" || !is_regular_file(path) || file_size(path) == 0) return;
  const FilledPlate plate = read_plate(path, {}, study, journal_path(arguments));
  const bool has_news = !plate.news.empty() || !plate.completions.empty();
  if (plate.faults.empty() && !has_news) return;
  throw Error("bad-path",
              concat(path.string(),
                     !has_news ? " exists and is not a table that this run is done with"
                               : " holds readings that have not been told",
                     ", so it was left as it is; use tell --table first, or give another name"));
}

[[noreturn]] void refuse_table(const FilledPlate& plate) {
  constexpr std::size_t most_shown = 10;
  const auto shown = std::span(plate.faults).first(std::min(plate.faults.size(), most_shown));
  const std::size_t more = plate.faults.size() - shown.size();
  throw Error(
      "bad-table",
      concat(joined(shown, "\n"), more > 0 ? concat("\nand ", more, " more") : "",
             "\nno reading of the table was recorded",
             plate.trips.empty() ? "" : ", but one is past a trip limit, so the run is stopped"));
}

}  // namespace

Exit ask_table_command(const Arguments& arguments) {
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  const Study& study = session.optimiser.study();
  if (session.optimiser.done())
    return conclude(session.finish(StopReason::request, {}), study, arguments);
  session.commit();
  require_spent_table(arguments, study);
  const Vector context = context_from(arguments, study);
  while (session.ask(context) != nullptr) continue;
  session.commit();
  std::size_t rows = 0;
  const std::string table = plate_table(session.optimiser, rows);
  if (study.in_flight == 1) notice("a table has one pair until the study raises in_flight");
  if (arguments.plate == "-") return print(table), exit_finished;
  write_durably(arguments.plate, table);
  if (arguments.json) return print_json({{"rows", rows}}), exit_finished;
  print(concat("wrote ", rows, " settings to ", arguments.plate.string(),
               "\nfill in the readings, then: dither tell ", arguments.study.string(), " --table ",
               arguments.plate.string(), "\n"));
  return exit_finished;
}

Exit tell_table_command(const Arguments& arguments) {
  if (!exists(journal_path(arguments)))
    throw Error("unknown-id",
                "nothing has been asked: there is no " + journal_path(arguments).string());
  return record(arguments, [&](SessionCore& session) {
    const Study& study = session.optimiser.study();
    const FilledPlate plate = read_plate(arguments.plate, table_options(arguments, study), study,
                                         journal_path(arguments));
    for (const Logged& row : plate.trips) {
      // A row that can be told trips by itself.
      std::optional<Trip> fired = tripped(study, row.reading);
      if (!fired || (plate.faults.empty() && !row.failed)) continue;
      if (row.setting.allFinite()) fired->setting = row.setting;
      session.trip(std::move(*fired));
    }
    if (!plate.faults.empty()) refuse_table(plate);
    for (const Logged& row : plate.news) {
      const PairId id = row.id.value_or(0);
      const bool is_plus = row.side == Side::plus;
      row.skipped
          ? session.skip(id, row.side, "skipped in the table")
          : session.tell(id, is_plus ? &row.reading : nullptr, is_plus ? nullptr : &row.reading);
    }
    for (const Logged& row : plate.completions) {
      const bool is_plus = row.side == Side::plus;
      session.amend(row.id.value_or(0), is_plus ? &row.reading : nullptr,
                    is_plus ? nullptr : &row.reading);
    }
    Rows counts{{"rows recorded", to_text(plate.news.size())}};
    if (const auto gaps = std::ranges::count_if(plate.news, &Logged::has_gaps); gaps > 0)
      counts.push_back(
          {"with values missing", concat(gaps, " (tell the table again once they are filled in)")});
    if (!plate.completions.empty())
      counts.push_back({"rows completed", to_text(plate.completions.size())});
    if (plate.known > 0) counts.push_back({"told before", to_text(plate.known)});
    if (plate.gaps > 0) {
      counts.push_back(
          {"with no reading",
           concat(plate.gaps, " (they stay out; write skipped where there will be none)")});
    }
    return aligned(counts);
  });
}

}  // namespace dither::detail::cli

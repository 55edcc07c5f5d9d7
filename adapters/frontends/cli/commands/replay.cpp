#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/progress.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/records/logs/followed_log.hpp"
#include "adapters/records/logs/verify.hpp"
#include "adapters/sources/replay/replay_source.hpp"
#include "dither/driver.hpp"

namespace dither::detail::cli {
namespace {

/// Readings mean nothing without the seed that chose their settings.
std::uint64_t seed_for_table(const Arguments& arguments, const std::optional<Study>& recorded) {
  if (recorded && recorded->seed) return *recorded->seed;
  throw Error("bad-usage", arguments.study.string() +
                               " has no seed, so the pairs that were measured cannot be "
                               "worked out; give the run's seed with --seed");
}

Exit replay_readings(const Arguments& arguments, Study study, const ReplayOptions& options,
                     LineReader lines) {
  if (recorded_study(arguments.journal)) {
    throw Error("bad-usage",
                arguments.journal.string() + " holds a run already; a replay needs a new journal");
  }
  SessionOptions keeping = session_options(arguments, study, arguments.journal);
  keeping.sync = false;
  Session session(std::move(study), keeping);
  const Study& seeded = session.optimiser().study();
  const std::unique_ptr<Source> source = replay_source(options, seeded, std::move(lines));
  DriverOptions driver;
  driver.retry.retries = std::numeric_limits<unsigned>::max();
  driver.on_pair = progress_of(session.optimiser());
  const Result result = run_until_interrupted([&](const asio::any_io_executor& executor) {
    return driver_starter(executor, session, *source, driver);
  });
  if (result.reason == StopReason::error) throw Error("bad-table", result.message);
  return conclude(result, seeded, arguments);
}

Exit replay_two_logs(const Arguments& arguments) {
  if (!arguments.journal.empty() || arguments.pace || arguments.follow ||
      !arguments.warm_start.empty()) {
    throw Error("bad-usage",
                "--settings cannot be used with --journal, --pace, --follow or --warm-start; to go "
                "on from two logs, give them to run as a warm start");
  }
  const auto origin = std::filesystem::path(arguments.study).replace_extension(".journal");
  Study study = open_study(arguments, origin).study;
  if (arguments.seed) study.seed = arguments.seed;
  if (const std::optional<Study> recorded = recorded_study(origin); recorded && !study.seed)
    study.seed = recorded->seed;
  study.seed = study.seed.value_or(0);
  LineReader lines(arguments.log);
  std::unique_ptr<Log> log;
  while (!(log = open_log(lines, study, table_options(arguments, study)))) lines.wait();
  Optimiser run = follow_log(study, *log, arguments.until);
  if (run.pairs() == 0)
    notice(
        "the settings are not those of this study and seed, so the readings were taken as a warm "
        "start");
  if (!run.done()) run.stop(StopReason::request, "the replay ends before the budget");
  return conclude(run.result(), study, arguments);
}

}  // namespace

Exit replay_command(const Arguments& arguments) {
  if (!arguments.table.settings.empty()) return replay_two_logs(arguments);
  ReplayOptions options{.log = arguments.log,
                        .table = {},
                        .until = arguments.until,
                        .pace = arguments.pace,
                        .follow = arguments.follow,
                        .on_notice = notice};
  LineReader lines(options.log, options.follow);
  bool is_journal = false;
  while (peek_journal(lines, is_journal) == Pull::wait) lines.wait();
  const auto origin = is_journal
                          ? options.log
                          : std::filesystem::path(arguments.study).replace_extension(".journal");
  Study study = open_study(arguments, origin).study;
  options.table = table_options(arguments, study);
  if (arguments.seed) study.seed = arguments.seed;
  if (!is_journal || !arguments.journal.empty()) {
    if (!study.seed) study.seed = seed_for_table(arguments, recorded_study(origin));
    return replay_readings(arguments, std::move(study), options, std::move(lines));
  }
  note_interrupts();
  const Optimiser verified =
      verify_journal(std::move(lines), std::move(study), options, interrupted);
  return conclude(verified.result(), verified.study(), arguments);
}

}  // namespace dither::detail::cli

#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/progress.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/summary.hpp"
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

}  // namespace

Exit replay_command(const Arguments& arguments) {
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

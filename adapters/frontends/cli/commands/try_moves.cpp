// dither try --move: how the rig answers a move.
#include "adapters/formats/text/numbers.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/recording.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/timing_text.hpp"
#include "adapters/running/session/session_queue.hpp"
#include "adapters/safety/position_file.hpp"
#include "adapters/sources/rig/rig.hpp"
#include "adapters/system/waiting.hpp"

namespace dither::detail::cli {
namespace {

/// A bar for the mean of each stretch of the time in which it settles.
std::string response_chart(const Dwell::Report& timing) {
  constexpr double most_rows = 16, widest = 40;
  std::vector<std::pair<double, Moments>> stretches;
  const double length = std::max(1.5 * timing.settle / most_rows, timing.period);
  for (const auto& [time, value] : timing.response) {
    if (time >= most_rows * length) break;
    if (stretches.empty() || time >= stretches.back().first + length)
      stretches.emplace_back(time, Moments());
    stretches.back().second.add(value);
  }
  double low = HUGE_VAL, high = -HUGE_VAL;
  for (const auto& [time, values] : stretches)
    low = std::min(low, values.mean), high = std::max(high, values.mean);
  Rows rows{{"after", timing.name, ""}};
  for (const auto& [time, values] : stretches) {
    const double bar = high > low ? widest * (values.mean - low) / (high - low) : 0;
    rows.push_back({rounded(time, 2) + " s", rounded(values.mean),
                    std::string(1 + static_cast<std::size_t>(bar), '#')});
  }
  return stretches.empty() ? "" : "The largest step:\n" + aligned(rows) + "\n";
}

Json timing_json(const Dwell::Report& timing, const Result& result) {
  return {{"ok", timing.delay.has_value()},
          {"name", timing.name},
          {"dead_time", timing.delay ? Json(timing.delay->dead_time) : Json()},
          {"lag", timing.delay ? Json(timing.delay->lag) : Json()},
          {"settle", timing.settle},
          {"repeat", timing.repeat},
          {"period", timing.period},
          {"noise", timing.noise_sd},
          {"response", timing.response},
          {"warnings", result.warnings}};
}

}  // namespace

// The moves are the first of a run that is not recorded, so they keep to all that a run keeps to.
Exit try_moves_command(const Arguments& arguments) {
  constexpr std::uint64_t pairs = 4;
  const std::filesystem::path journal = journal_path(arguments);
  StudyFile file = open_study(arguments, journal);
  auto* options = std::get_if<RigOptions>(&source_of(file, arguments));
  if (options == nullptr) throw Error("bad-usage", "try is for a source of the kind rig");
  require_known_start(*options, journal);
  // A run that has begun knows where it left the rig, and must not be using it.
  std::optional<SessionCore> begun;
  if (recorded_study(journal)) {
    options->position_file = position_path(journal);
    if (!Internals::trips(begun.emplace(reopen(arguments)).optimiser).empty())
      throw Error("bad-usage",
                  journal.string() + " has had a trip, which these moves could repeat");
  }
  const std::optional<Duration> stated =
      options->auto_settle ? std::nullopt : std::optional(options->settle);
  if (!options->ramp_delay) options->ramp_delay = stated;
  options->settle = {};
  options->auto_settle = options->auto_repeat = true;
  options->end = Ending::safe;
  Session session(file.study);
  Optimiser& optimiser = SessionCore::of(session).optimiser;
  const std::unique_ptr<SafeSource> rig = make_rig(*options, optimiser.study());
  DriverOptions driver(file.retry);
  driver.on_failure = notice_failure;
  driver.on_pair = [&] {
    if (optimiser.pairs() == pairs) optimiser.stop();
  };
  Result result = run_until_interrupted([&](const asio::any_io_executor& executor) {
    return driver_starter(executor, session, *rig, driver);
  });
  for (const Trip& fired : Internals::trips(optimiser)) {
    if (begun) begun->trip(fired);
  }
  if (result.state == State::failed) throw Error("rig-failed", result.message);
  if (interrupted()) return exit_interrupted;
  const Dwell::Report timing = rig->timing().value_or(Dwell::Report());
  result.warnings = rig->warnings();
  if (timing.delay && stated && in_seconds(*stated) < timing.least_settle)
    result.warnings.push_back(concat("settle is ", duration_text(*stated), ", which is too short"));
  for (const std::string& warning : result.warnings) notice("warning: " + warning);
  if (arguments.json) {
    print_json(timing_json(timing, result));
  } else {
    print(concat(response_chart(timing), timing_text(timing),
                 ".\nThe rig is back at its safe point.\n"));
  }
  return timing.delay ? exit_finished : exit_failed;
}

}  // namespace dither::detail::cli

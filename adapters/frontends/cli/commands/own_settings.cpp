#include <cmath>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/recording.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/running/session/measuring.hpp"
#include "adapters/safety/position_file.hpp"
#include "adapters/sources/catalogue/catalogue.hpp"

// add and measure: readings at a setting that the user chooses.
namespace dither::detail::cli {
namespace {

Vector setting_from(const std::string& text, const Optimiser& run) {
  if (text == "start") return Space(run.study()).start;
  if (text != "estimate") return named_setting(text, run.study());
  Vector estimate = run.result().estimate;
  if (estimate.size() == 0)
    throw Error("bad-setting", "the run has no estimate, since it diverged");
  return estimate;
}

void print_readings(const Vector& setting, const std::vector<Reading>& readings, const Study& study,
                    bool as_json) {
  Vector losses(readings.size());
  Objective objective(std::make_shared<const Problem>(study));
  for (Index k = 0; const Reading& reading : readings) {
    objective.admit(reading, "a reading");
    losses[k++] = derives_loss(study) ? objective.loss_of(setting, reading) : reading.loss;
  }
  const auto count = static_cast<double>(readings.size());
  const double mean = losses.sum() / count;
  const double error = std::sqrt((losses.array() - mean).square().sum() / (count - 1) / count);
  if (as_json) {
    return print_json({{"setting", named(study, setting)},
                       {"readings", std::vector<double>(losses.begin(), losses.end())},
                       {"mean", mean},
                       {"standard_error", error}});
  }
  Rows rows{{"setting", setting_text(setting, study)}};
  for (const Reading& reading : readings) rows.push_back({"read", reading_text(reading, study)});
  if (readings.size() > 1) {
    rows.push_back(
        {"mean", concat(rounded(mean, 6), ", with a standard error of ", rounded(error, 2))});
  }
  print(aligned(rows));
}

}  // namespace

Exit add_command(const Arguments& arguments) {
  const auto request = [&](const Study& study) -> Json {
    const bool is_place = arguments.setting == "start" || arguments.setting == "estimate";
    const Vector setting = is_place ? setting_from(arguments.setting, run_so_far(arguments))
                                    : named_setting(arguments.setting, study);
    return {{"op", "add"},
            {"setting", named(study, setting)},
            {"reading", reading_json(reading_from(arguments.plus, "the reading", study), study)}};
  };
  if (const std::optional<Exit> status = record_in_live_run(arguments, request)) return *status;
  return record(arguments, [&](SessionCore& session) {
    const Study& study = session.optimiser.study();
    const Observation observation(setting_from(arguments.setting, session.optimiser),
                                  reading_from(arguments.plus, "the reading", study));
    const Addition addition = session.add(observation);
    if (const std::string doubt = bounds_broken(study, observation.setting); !doubt.empty()) {
      notice(concat(doubt, "\n  if that is a slip: dither withdraw ", arguments.study.string(), " ",
                    addition.number, " --added"));
    }
    if (!addition.is_used) notice("it is in the journal, but the method cannot learn from it here");
    return aligned(
        {{concat("measurement ", addition.number), setting_text(observation.setting, study),
          reading_text(observation.reading, study)}});
  });
}

Exit measure_command(const Arguments& arguments) {
  constexpr unsigned usual_count = 4;
  if (arguments.count == 0U) throw Error("bad-usage", "--count must be at least 1");
  const std::filesystem::path journal = journal_path(arguments);
  StudyFile file = open_study(arguments, journal);
  SourceOptions& options = source_of(file, arguments);
  require_known_start(options, journal);
  keep_position_in(options, position_path(journal));
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  if (!session.resumed) remove(position_path(journal));
  const Study& study = session.optimiser.study();
  const Vector setting = setting_from(arguments.setting, session.optimiser);
  const std::unique_ptr<Source> source = make_source(options, study);
  trust_origin_if_asked(*source, arguments);
  DriverOptions driver(file.retry);
  driver.on_failure = [](PairId /*id*/, const std::string& cause) { notice("failed: " + cause); };
  std::vector<Reading> readings;
  const Result outcome = run_until_interrupted([&](const asio::any_io_executor& executor) {
    return measuring_starter(executor, session, *source, driver, setting,
                             arguments.count.value_or(usual_count), readings);
  });
  if (!readings.empty()) print_readings(setting, readings, study, arguments.json);
  if (outcome.state == State::failed) notice(outcome.message);
  if (session.optimiser.done()) session.finish(StopReason::request, {});
  return exit_status(outcome);
}

}  // namespace dither::detail::cli

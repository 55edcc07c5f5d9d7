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

Vector named_setting(const std::string& text, const Study& study) {
  const Names names(parameter_names(study));
  Vector setting = Vector::Constant(std::ssize(study.parameters), NAN);
  for (const std::string_view entry : split_words(text, ",;")) {
    const std::size_t equals = entry.rfind('=');
    const std::string name(trimmed(entry.substr(0, equals)));
    const auto value = equals != entry.npos ? parse_number(entry.substr(equals + 1)) : std::nullopt;
    if (!value) {
      throw Error("bad-setting", in_quotes(entry) + " is not start, estimate or NAME=NUMBER");
    }
    if (names.find(name) < 0) {
      throw Error("bad-setting",
                  concat(in_quotes(name), " is not a parameter", suggestion(name, names.list())));
    }
    if (!std::isnan(setting[names.find(name)])) {
      throw Error("bad-setting", concat("the setting gives ", in_quotes(name), " twice"));
    }
    setting[names.find(name)] = *value;
  }
  for (Index i = 0; const std::string& name : names.list()) {
    if (!std::isfinite(setting[i++]))
      throw Error("bad-setting", "the setting needs a number for " + in_quotes(name));
  }
  return setting;
}

Vector setting_from(const std::string& text, const Optimiser& run) {
  if (text == "start") return Space(run.study().parameters).start;
  if (text != "estimate") return named_setting(text, run.study());
  Vector estimate = run.result().estimate;
  if (estimate.size() == 0)
    throw Error("bad-setting", "the run has no estimate, since it diverged");
  return estimate;
}

std::string setting_text(const Vector& setting, const Study& study) {
  std::string text;
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    text += concat(text.empty() ? "" : ", ", parameter.name, " = ", number_text(setting[i++]));
  }
  return text;
}

void print_readings(const Vector& setting, const std::vector<Reading>& readings, const Study& study,
                    bool as_json) {
  Vector losses(readings.size());
  for (Index k = 0; const Reading& reading : readings) losses[k++] = reading.loss;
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
  const auto* rig = std::get_if<RigOptions>(&options);
  if (rig != nullptr && rig->start_from_rig && !recorded_study(journal)) {
    throw Error("bad-usage", "the start is read from the rig, so begin with run");
  }
  keep_position_in(options, position_path(journal));
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  if (!session.resumed) remove(position_path(journal));
  const Study& study = session.optimiser.study();
  const Vector setting = setting_from(arguments.setting, session.optimiser);
  const std::unique_ptr<Source> source = make_source(options, study);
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

#include "adapters/frontends/cli/recording.hpp"

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail::cli {

namespace {

/// A comma that no "=" follows belongs to the value before it, as in "solvent=1,4-dioxane".
std::vector<std::string_view> entries_of(std::string_view text) {
  std::vector<std::string_view> entries;
  for (const std::string_view part : split_words(text, ",;")) {
    if (entries.empty() || part.find('=') != part.npos) {
      entries.push_back(part);
    } else {
      entries.back() = {entries.back().begin(), part.end()};
    }
  }
  return entries;
}

}  // namespace

SessionCore reopen(const Arguments& arguments) {
  const std::filesystem::path journal = journal_path(arguments);
  const Study study = open_study(arguments, journal).study;
  return {study, session_options(arguments, study, journal),
          arguments.resume ? SessionCore::Reopen::afresh : SessionCore::Reopen::mid_study};
}

Optimiser run_so_far(const Arguments& arguments) {
  const std::filesystem::path journal = journal_path(arguments);
  const Study study = open_study(arguments, journal).study;
  if (!exists(journal)) return Optimiser(study);
  JournalReader reader{LineReader(absolute(journal))};
  if (reader.pull_header() != Pull::item) return Optimiser(study);
  Optimiser run = JournalCache(journal).play(reader, study).optimiser;
  require_same_study(reader, study, accept_elsewhere);
  if (budget_of(study) > run.budget() && Internals::reason(run) == StopReason::budget) {
    run.resume(budget_of(study));
  }
  return run;
}

Exit record(const Arguments& arguments, const std::function<std::string(SessionCore&)>& step) {
  if (arguments.id != 0 && !exists(journal_path(arguments))) {
    throw Error("unknown-id", concat("pair ", arguments.id, " has not been asked: there is no ",
                                     journal_path(arguments).string()));
  }
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  const std::string recorded = step(session);
  session.commit();
  const Optimiser& optimiser = session.optimiser;
  if (optimiser.done()) {
    if (!arguments.json) print_aside(recorded);
    return conclude(session.finish(StopReason::request, {}), optimiser.study(), arguments);
  }
  if (arguments.json) return conclude(optimiser.result(), optimiser.study(), arguments);
  print(concat("recorded; pairs measured so far: ", optimiser.pairs(), "\n", recorded));
  return exit_finished;
}

Reading reading_from(const std::string& text, std::string_view what, const Study& study) try {
  return ReadingForm(study).parse(text, ReadingForm::Teller::person);
} catch (const Error& error) {
  const auto* failed = dynamic_cast<const FailedReading*>(&error);
  if (failed != nullptr && tripped(study, failed->partial)) return failed->partial;
  throw Error("bad-reading", concat(what, ": ", error.what()));
}

Sides sides_from(const Arguments& arguments, const Study& study) {
  if (arguments.minus.empty()) {
    if (!study.compare) {
      throw Error(
          "bad-usage",
          "MINUS is required, unless the study has compare = true; give - to leave a side out");
    }
    const auto [plus, minus] = sides_of(reading_from(arguments.plus, "the difference", study));
    return {plus, minus};
  }
  Sides sides;
  if (arguments.plus != "-") sides[0] = reading_from(arguments.plus, "the plus side", study);
  if (arguments.minus != "-") sides[1] = reading_from(arguments.minus, "the minus side", study);
  return sides;
}

Vector named_setting(const std::string& text, const Study& study) {
  const Names names(parameter_names(study));
  Vector setting = Vector::Constant(std::ssize(study.parameters), NAN);
  for (const std::string_view entry : entries_of(text)) {
    const std::size_t equals = entry.rfind('=');
    if (equals == entry.npos) {
      throw Error(
          "bad-setting",
          in_quotes(entry) + " is neither a place, such as start or estimate, nor NAME=VALUE");
    }
    const std::string name(trimmed(entry.substr(0, equals)));
    const Index i = names.find(name);
    if (i < 0) {
      throw Error("bad-setting",
                  concat(in_quotes(name), " is not a parameter", suggestion(name, names.list())));
    }
    if (!std::isnan(setting[i]))
      throw Error("bad-setting", concat("the setting gives ", in_quotes(name), " twice"));
    const Parameter& parameter = study.parameters[static_cast<std::size_t>(i)];
    setting[i] = parse_setting(parameter, entry.substr(equals + 1)).value_or(NAN);
    if (!std::isfinite(setting[i]))
      throw Error("bad-setting",
                  concat(in_quotes(entry), ": ", name, " must be ", wanted_of(parameter)));
  }
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    if (std::isnan(setting[i++]))
      throw Error("bad-setting", concat("the setting needs ", wanted_of(parameter), " for ",
                                        in_quotes(parameter.name)));
  }
  return setting;
}

Vector context_from(const Arguments& arguments, const Study& study) {
  if (arguments.context.empty()) return {};
  Vector context = Vector::Constant(std::ssize(study.contexts), missing);
  for (const std::string_view entry : entries_of(arguments.context)) {
    const std::size_t equals = std::min(entry.rfind('='), entry.size());
    const std::string_view name = trimmed(entry.substr(0, equals));
    const auto found = std::ranges::find(study.contexts, name);
    if (found == study.contexts.end())
      throw Error("bad-usage", concat(in_quotes(name), " is not a [[context]] of the study",
                                      suggestion(name, study.contexts)));
    const double value =
        parse_number(entry.substr(std::min(equals + 1, entry.size()))).value_or(NAN);
    if (!is_usable(value))
      throw Error("bad-usage", concat(in_quotes(entry), ": ", name, " must be a number"));
    context[found - study.contexts.begin()] = value;
  }
  return context;
}

std::string setting_text(const Vector& setting, const Study& study) {
  std::string text;
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    text += concat(text.empty() ? "" : ", ", parameter.name, " = ",
                   value_text(parameter, setting[i++]));
  }
  return text;
}

Json reading_json(const Reading& reading, const Study& study) {
  return ReadingForm(study).to_json(reading);
}

std::optional<Exit> record_in_live_run(const Arguments& arguments,
                                       const std::function<Json(const Study&)>& request) {
  const std::filesystem::path journal = journal_path(arguments);
  const std::optional<Address> desk = find_desk(journal);
  if (!desk) return std::nullopt;
  DeskClient run(*desk);
  const Json reply = run.call(request(live_study(run)));
  if (reply.contains("warning")) notice(reply["warning"].get<std::string>());
  if (arguments.json) {
    print_json(run.call({{"op", "status"}}));
  } else {
    print(concat("recorded in the run that is going on",
                 reply.contains("added") ? ", as measurement " + dump(reply["added"]) : "", "\n"));
  }
  return exit_finished;
}

Study live_study(DeskClient& run) {
  return study_from_json(run.call({{"op", "hello"}}).at("study"));
}

std::string reading_text(const Reading& reading, const Study& study) {
  return ReadingForm(study).to_text(reading);
}

std::string sides_table(const Sides& sides, const Study& study, const Sides& before) {
  const auto difference = [](const Sides& both) {
    return number_text(both[0].value_or(0).loss - both[1].value_or(0).loss);
  };
  if (study.compare && sides[0] && sides[1]) {
    return aligned(
        {{"plus less minus", difference(sides), before[0] ? "was " + difference(before) : ""}});
  }
  Rows rows;
  for (const Side side : {Side::plus, Side::minus}) {
    const std::optional<Reading>& now = sides[static_cast<std::size_t>(side)];
    const std::optional<Reading>& old = before[static_cast<std::size_t>(side)];
    if (!now) continue;
    rows.push_back({to_string(side), reading_text(*now, study),
                    old ? "was " + reading_text(*old, study) : ""});
  }
  return aligned(rows);
}

}  // namespace dither::detail::cli

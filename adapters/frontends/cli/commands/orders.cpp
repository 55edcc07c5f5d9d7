#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/recording.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/safety/position_file.hpp"
#include "adapters/sources/catalogue/catalogue.hpp"

// pause, continue, finish, stop and goto.
namespace dither::detail::cli {
namespace {

Destination destination_of(const std::string& text, const Study& study) {
  return text.find('=') == text.npos ? Destination(text)
                                     : Destination("", named_setting(text, study));
}

Json order_live_run(const Arguments& arguments, const char* op) {
  const std::optional<Address> desk = find_desk(journal_path(arguments));
  if (!desk) {
    throw Error("no-run",
                concat("no run that takes orders is writing ", journal_path(arguments).string(),
                       "; to move the rig without one, use goto"));
  }
  return DeskClient(*desk).call({{"op", op}});
}

Exit acknowledge(const Arguments& arguments, const Json& reply, const std::string& words) {
  arguments.json ? print_json(reply) : print(words + "\n");
  return exit_finished;
}

Exit end_live_run(const Arguments& arguments, const char* op) {
  const Json reply = order_live_run(arguments, op);
  // A run in Python has no study file, and is named by its journal.
  if (arguments.study == journal_path(arguments)) {
    const Json told = reply.value("result", reply);
    if (told.value("state", "") == "failed") throw Error("rig-failed", told.at("message"));
    return acknowledge(arguments, told, "the run has ended");
  }
  const Optimiser run = run_so_far(arguments);
  Result result = run.result();
  // The journal does not hold how the parking went.
  if (reply.contains("result")) {
    const Json& told = reply["result"];
    result.warnings = told.at("warnings");
    result.message = told.at("message").is_string() ? told["message"] : "";
    if (told.at("state") == "failed") result.state = State::failed;
  }
  return conclude(result, run.study(), arguments);
}

Exit move_live_rig(const Arguments& arguments, const Address& desk) {
  DeskClient run(desk);
  const Study study = live_study(run);
  const Destination goal = destination_of(arguments.setting, study);
  const Json reply =
      run.call({{"op", "goto"},
                {"setting", goal.place.empty() ? named(study, goal.setting) : Json(goal.place)}});
  return acknowledge(
      arguments, reply,
      concat("sent to ", reply.contains("setting") ? dump(reply["setting"]) : "the safe point",
             "; the run is paused until dither continue"));
}

}  // namespace

Exit pause_command(const Arguments& arguments) {
  return acknowledge(arguments, order_live_run(arguments, "pause"), "paused");
}

Exit continue_command(const Arguments& arguments) {
  return acknowledge(arguments, order_live_run(arguments, "continue"), "going on");
}

Exit finish_command(const Arguments& arguments) { return end_live_run(arguments, "finish"); }
Exit stop_command(const Arguments& arguments) { return end_live_run(arguments, "stop"); }

Exit goto_command(const Arguments& arguments) {
  const std::filesystem::path journal = journal_path(arguments);
  if (const std::optional<Address> desk = find_desk(journal))
    return move_live_rig(arguments, *desk);
  StudyFile file = open_study(arguments, journal);
  SourceOptions& options = source_of(file, arguments);
  if (std::holds_alternative<ExpressionOptions>(options))
    throw Error("bad-usage", "the source is a formula, so there is no rig to move");
  require_known_start(options, journal);
  keep_position_in(options, position_path(journal));
  const Destination goal = destination_of(arguments.setting, file.study);
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  if (!session.resumed) remove(position_path(journal));
  const Study& study = session.optimiser.study();
  const std::unique_ptr<Source> source = make_source(options, study);
  trust_origin_if_asked(*source, arguments);
  if (auto* rig = dynamic_cast<SafeSource*>(source.get()))
    rig->end_with(arguments.hold ? Ending::hold : Ending::answer);
  const Result outcome = run_until_interrupted([&](const asio::any_io_executor& executor) {
    return moving_starter(executor, session, *source, DriverOptions(file.retry), goal);
  });
  for (const std::string& warning : outcome.warnings) notice("warning: " + warning);
  if (outcome.state == State::failed) throw Error("rig-failed", outcome.message);
  if (interrupted()) return exit_interrupted;
  const bool is_known = outcome.estimate.size() > 0;
  return acknowledge(
      arguments, {{"ok", true}, {"setting", is_known ? named(study, outcome.estimate) : Json()}},
      "the rig is at " + (is_known ? setting_text(outcome.estimate, study) : "its safe point"));
}

}  // namespace dither::detail::cli

#include <asio/co_spawn.hpp>
#include <asio/io_context.hpp>

#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/progress.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/running/session/session_core.hpp"
#include "adapters/sources/command/command_source.hpp"
#include "adapters/sources/rig/rig.hpp"
#include "dither/driver.hpp"

namespace dither::detail::cli {
namespace {

Result drive(Session& session, const SourceOptions& options, const DriverOptions& driver) {
  const std::unique_ptr<Source> source = make_source(options, session.optimiser().study());
  return run_until_interrupted([&](const asio::any_io_executor& executor) {
    return driver_starter(executor, session, *source, driver);
  });
}

void read_start_from_rig(const RigOptions& options, Study& study) {
  asio::io_context loop;
  Rig rig(options, study);
  asio::co_spawn(loop, rig.present_settings(),
                 [&](const std::exception_ptr& error, const Vector& settings) {
                   if (error) std::rethrow_exception(error);
                   for (Index i = 0; Parameter & parameter : study.parameters)
                     parameter.start = settings[i++];
                 });
  loop.run();
}

/// A rig is taken through a few pairs that all read 0, and back to its safe point.
Result rehearse_rig(Session& session, RigOptions rig, void (*show)(std::string_view)) {
  constexpr std::uint64_t pairs_shown = 3;
  rig.dry_run = [show](const std::string& address, const std::string& command) {
    show(concat(address, "  ", command, "\n"));
  };
  DriverOptions driver;
  driver.on_pair = [&optimiser = SessionCore::of(session).optimiser] {
    if (optimiser.pairs() == pairs_shown) optimiser.stop();
  };
  return drive(session, rig, driver);
}

Exit dry_run(const Arguments& arguments, const Study& study, const SourceOptions& source) {
  const auto show = arguments.json ? print_aside : print;
  Session session(study);
  if (const auto* rig = std::get_if<RigOptions>(&source)) {
    const Result result = rehearse_rig(session, *rig, show);
    if (result.reason == StopReason::error) throw Error("dry-run", result.message);
  } else if (const Pair* pair = session.ask()) {
    const auto* program = std::get_if<CommandOptions>(&source);
    for (const Side side : {Side::plus, Side::minus}) {
      const Probe probe(pair->id, side,
                        pair_seed(session.optimiser().study().seed.value_or(0), pair->id),
                        (*pair)[side]);
      show(dump(program != nullptr ? Json(command_line(*program, study, probe))
                                   : named(study, probe.setting)) +
           "\n");
    }
  }
  const char* message = "a dry run: those are the first commands, and nothing was sent";
  notice(message);
  if (arguments.json)
    print_json(to_json(Session(study).finish(StopReason::request, message), study));
  return exit_finished;
}

}  // namespace

Exit run_command(const Arguments& arguments) {
  const std::filesystem::path journal = journal_path(arguments);
  StudyFile file = open_study(arguments, journal);
  SourceOptions& source = source_of(file, arguments);
  if (arguments.dry_run) return dry_run(arguments, file.study, source);
  auto* rig = std::get_if<RigOptions>(&source);
  if (rig != nullptr && rig->start_from_rig && !recorded_study(journal))
    read_start_from_rig(*rig, file.study);

  LiveRun run(arguments, file.study);
  if (rig != nullptr && !journal.empty()) {
    rig->position_file = std::filesystem::path(journal) += ".position";
    if (!SessionCore::of(run.session()).resumed) remove(rig->position_file);
  }
  DriverOptions driver(file.retry);
  driver.on_pair = progress_of(run.session().optimiser());
  driver.on_failure = notice_failure;
  return conclude(drive(run.session(), source, driver), run.study(), arguments);
}

}  // namespace dither::detail::cli

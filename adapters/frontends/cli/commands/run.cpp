#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/progress.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/frontends/cli/timing_text.hpp"
#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/running/session/session_queue.hpp"
#include "adapters/safety/position_file.hpp"
#include "adapters/sources/catalogue/catalogue.hpp"
#include "adapters/sources/command/command_source.hpp"
#include "adapters/sources/rig/rig.hpp"
#include "dither/driver.hpp"

namespace dither::detail::cli {
namespace {

Result drive(GuardedLoop& loop, Session& session, Source& source, const DriverOptions& driver,
             const Attendant& attendant = {}) {
  return loop.run([&](const asio::any_io_executor& executor) {
    return driver_starter(executor, SessionCore::of(session), source, driver, attendant);
  });
}

asio::awaitable<void> read_start(SafeSource& rig, Study& study) {
  const Vector settings = co_await rig.start_where_it_is();
  for (Index i = 0; Parameter & parameter : study.parameters) parameter.start = settings[i++];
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
  GuardedLoop loop;
  return drive(loop, session, *make_source(rig, session.optimiser().study()), driver);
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
      Probe probe(pair->id, side, pair_seed(session.optimiser(), pair->id), (*pair)[side]);
      probe.opponent = (*pair)[side == Side::plus ? Side::minus : Side::plus];
      show(dump(program != nullptr ? Json(command_line(*program, study, probe))
                                   : named(study, probe.setting)) +
           "\n");
      if (program != nullptr && make_source(source, study)->traits().compares) break;
    }
  }
  const char* message = "a dry run: those are the first commands, and nothing was sent";
  notice(message);
  if (arguments.json)
    print_json(to_json(Session(study).finish(StopReason::request, message), study));
  return exit_finished;
}

/// `source` is null unless it has been opened already.
Exit run_study(GuardedLoop& loop, const Arguments& arguments, StudyFile& file, Source* source) {
  LiveRun run(arguments, file.study);
  if (!SessionCore::of(run.session()).resumed) remove(position_path(journal_path(arguments)));
  std::unique_ptr<Source> made;
  if (source == nullptr)
    source = (made = make_source(source_of(file, arguments), run.study())).get();
  DriverOptions driver(file.retry);
  driver.on_pair = progress_of(run.session().optimiser());
  driver.on_failure = notice_failure;
  trust_origin_if_asked(*source, arguments);
  const Attendant desk =
      arguments.address.empty() ? run.attendant() : run.attendant(address_of(arguments));
  const Result result = drive(loop, run.session(), *source, driver, desk);
  const auto* rig = dynamic_cast<const SafeSource*>(source);
  const std::optional<Dwell::Report> timing = rig != nullptr ? rig->timing() : std::nullopt;
  if (timing && timing->period > 0) notice(timing_text(*timing));
  return conclude(result, run.study(), arguments);
}

/// The rig has to be set up before the study is whole, so much can go wrong between its setup and
/// the run that would shut it down.
Exit run_from_rig(GuardedLoop& loop, const Arguments& arguments, StudyFile& file,
                  const RigOptions& options) {
  const std::unique_ptr<SafeSource> rig = make_rig(options, file.study);
  const auto shut_down = [&] {
    try {
      loop.run_whole(rig->close(nullptr));
    } catch (const Error& error) {
      notice(error.what());
    }
  };
  try {
    loop.run_whole(read_start(*rig, file.study));
    const Exit status = run_study(loop, arguments, file, rig.get());
    shut_down();
    return status;
  } catch (...) {
    shut_down();
    throw;
  }
}

}  // namespace

Exit run_command(const Arguments& arguments) {
  const std::filesystem::path journal = journal_path(arguments);
  StudyFile file = open_study(arguments, journal);
  SourceOptions& source = source_of(file, arguments);
  if (arguments.dry_run) return dry_run(arguments, file.study, source);
  keep_position_in(source, position_path(journal));
  const auto* rig = std::get_if<RigOptions>(&source);
  GuardedLoop loop;
  if (rig != nullptr && rig->start_from_rig && !recorded_study(journal))
    return run_from_rig(loop, arguments, file, *rig);
  return run_study(loop, arguments, file, nullptr);
}

}  // namespace dither::detail::cli

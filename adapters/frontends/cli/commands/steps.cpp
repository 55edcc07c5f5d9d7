#include <unistd.h>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/records/journal/playback.hpp"
#include "adapters/running/session/session_core.hpp"
#include "engine/optimiser/internal.hpp"

// ask, tell, fail, skip and status: one step a call, with the state in the journal.
namespace dither::detail::cli {
namespace {

SessionCore reopen(const Arguments& arguments) {
  const std::filesystem::path journal = journal_path(arguments);
  const Study study = open_study(arguments, journal).study;
  return {study, session_options(arguments, study, journal),
          arguments.resume ? SessionCore::Reopen::afresh : SessionCore::Reopen::mid_study};
}

std::string pair_table(const Pair& pair, const Study& study, const Arguments& arguments) {
  Rows rows{{"parameter", "plus", "minus"}};
  for (Index i = 0; i < pair.plus.size(); ++i) {
    rows.push_back({study.parameters[static_cast<std::size_t>(i)].name, number_text(pair.plus[i]),
                    number_text(pair.minus[i])});
  }
  return concat("pair ", pair.id, "\n\n", aligned(rows), "\nthen: dither tell ", arguments.study,
                " ", pair.id, " PLUS MINUS\n");
}

std::optional<Reading> side_from(const std::string& text, Side side, const Study& study) {
  if (text == "-") return std::nullopt;
  try {
    return parse_reading_line(text, channel_names(study));
  } catch (const Error& error) {
    const auto* failed = dynamic_cast<const FailedReading*>(&error);
    if (failed != nullptr && tripped(study, failed->partial)) return failed->partial;
    throw Error("bad-reading", concat("the ", to_string(side), " side: ", error.what()));
  }
}

Exit record(const Arguments& arguments, const std::function<void(SessionCore&)>& step) {
  if (!exists(journal_path(arguments))) {
    throw Error("unknown-id", concat("pair ", arguments.id, " has not been asked: there is no ",
                                     journal_path(arguments).string()));
  }
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  step(session);
  session.commit();
  const Optimiser& optimiser = session.optimiser;
  if (optimiser.done())
    return conclude(session.finish(StopReason::request, {}), optimiser.study(), arguments);
  if (arguments.json) return conclude(optimiser.result(), optimiser.study(), arguments);
  print(concat("recorded; pairs measured so far: ", optimiser.pairs(), "\n"));
  return exit_finished;
}

}  // namespace

Exit ask_command(const Arguments& arguments) {
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  const Study& study = session.optimiser.study();
  const bool for_a_person = !arguments.json && ::isatty(STDOUT_FILENO) == 1;
  if (session.optimiser.done()) {
    const Result result = session.finish(StopReason::request, {});
    if (result.reason == StopReason::interlock) {
      notice("once the rig is safe, go on with ask --resume");
    }
    if (for_a_person) return conclude(result, study, arguments);
    if (result.state == State::failed) notice(result.message);
    print_json({{"done", true}});
    return exit_status(result);
  }
  const Pair* fresh = session.ask();
  session.commit();
  // Someone who has mislaid a pair gets it again.
  const Pair& pair = fresh != nullptr ? *fresh : *Internals::oldest_out(session.optimiser);
  if (fresh == nullptr) notice(concat("pair ", pair.id, " is still out; here it is again"));
  if (for_a_person) {
    print(pair_table(pair, study, arguments));
  } else {
    print_json(
        {{"id", pair.id}, {"plus", named(study, pair.plus)}, {"minus", named(study, pair.minus)}});
  }
  return exit_finished;
}

Exit tell_command(const Arguments& arguments) {
  return record(arguments, [&](SessionCore& session) {
    const auto plus = side_from(arguments.plus, Side::plus, session.optimiser.study());
    const auto minus = side_from(arguments.minus, Side::minus, session.optimiser.study());
    session.tell(arguments.id, plus ? &*plus : nullptr, minus ? &*minus : nullptr);
  });
}

Exit fail_command(const Arguments& arguments) {
  return record(arguments,
                [&](SessionCore& session) { session.fail(arguments.id, arguments.reason); });
}

Exit skip_command(const Arguments& arguments) {
  return record(arguments, [&](SessionCore& session) {
    session.skip(arguments.id, arguments.side, arguments.reason);
  });
}

Exit status_command(const Arguments& arguments) {
  const std::filesystem::path journal = journal_path(arguments);
  const Study study = open_study(arguments, journal).study;
  std::optional<JournalReader> reader;
  if (exists(journal)) reader.emplace(LineReader(absolute(journal)));
  if (!reader || reader->pull_header() != Pull::item) {
    return conclude(Optimiser(study).result(), study, arguments);
  }
  Playback playback = JournalCache(journal).play(*reader, study);
  Optimiser& optimiser = playback.optimiser;
  if (budget_of(study) > optimiser.budget() && Internals::reason(optimiser) == StopReason::budget) {
    optimiser.resume(budget_of(study));
  }
  return conclude(optimiser.result(), optimiser.study(), arguments);
}

}  // namespace dither::detail::cli

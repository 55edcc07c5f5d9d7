#include "adapters/formats/text/setting_text.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/recording.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/system/process.hpp"
#include "engine/optimiser/internal.hpp"

// ask, tell, fail, skip and status: one step a call, with the state in the journal.
namespace dither::detail::cli {
namespace {

std::string pair_table(const Pair& pair, const Study& study, const Arguments& arguments) {
  Rows rows{{"parameter", "plus", "minus"}};
  for (Index i = 0; i < pair.plus.size(); ++i) {
    const Parameter& parameter = study.parameters[static_cast<std::size_t>(i)];
    rows.push_back({parameter.name, value_text(parameter, pair.plus[i]),
                    value_text(parameter, pair.minus[i])});
  }
  return concat("pair ", pair.id, "\n\n", aligned(rows), "\nthen: dither tell ",
                arguments.study.string(), " ", pair.id,
                study.compare ? " DIFFERENCE\n" : " PLUS MINUS\n");
}

void point_out_slips(const SessionCore& session, const Sides& sides, const Arguments& arguments) {
  const bool compares = session.optimiser.study().compare;
  for (std::size_t k = 0; k < (compares ? 1 : 2); ++k) {
    const std::optional<Reading>& told = sides[k];
    const std::optional<Reading>& partner = sides[1 - k];
    if (!told || std::isnan(told->loss)) continue;
    const std::string doubt =
        session.recent.doubt_about(told->loss, partner && !compares && !std::isnan(partner->loss)
                                                   ? std::optional(partner->loss)
                                                   : std::nullopt);
    if (doubt.empty()) continue;
    notice(concat(compares ? "the difference is far from the latest ones" : doubt,
                  "\n  if that is a slip: dither amend ", arguments.study.string(), " ",
                  arguments.id, compares ? " DIFFERENCE" : " PLUS MINUS"));
  }
}

}  // namespace

Exit ask_command(const Arguments& arguments) {
  SessionCore session = reopen(arguments);
  for (const std::string& text : session.notices) notice(text);
  const Study& study = session.optimiser.study();
  const bool for_a_person = !arguments.json && is_terminal(Stream::output);
  const Pair* fresh = session.ask(context_from(arguments, study));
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
    const Sides sides = sides_from(arguments, session.optimiser.study());
    try {
      session.tell(arguments.id, or_null(sides[0]), or_null(sides[1]));
    } catch (const Error& error) {
      if (error.code() != "already-told") throw;
      throw Error(error.code(), concat(error.what(), "; to correct it, use amend or withdraw"));
    }
    point_out_slips(session, sides, arguments);
    return sides_table(sides, session.optimiser.study());
  });
}

Exit fail_command(const Arguments& arguments) {
  return record(arguments, [&](SessionCore& session) {
    session.fail(arguments.id, arguments.reason);
    return "";
  });
}

Exit skip_command(const Arguments& arguments) {
  return record(arguments, [&](SessionCore& session) {
    session.skip(arguments.id, arguments.side, arguments.reason);
    return "";
  });
}

Exit status_command(const Arguments& arguments) {
  const Optimiser run = run_so_far(arguments);
  const Vector context = context_from(arguments, run.study());
  return conclude(context.size() > 0 ? run.result(context) : run.result(), run.study(), arguments);
}

}  // namespace dither::detail::cli

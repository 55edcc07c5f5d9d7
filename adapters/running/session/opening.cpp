// SessionCore: beginning a journal, and taking one up again.
#include <algorithm>
#include <random>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/running/session/session_core.hpp"
#include "adapters/safety/position_file.hpp"
#include "dither/minimise.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

Optimiser begin_run(Study study, const SessionOptions& options) {
  if (!study.seed) study.seed = std::random_device()();
  return Optimiser(std::move(study), options.earlier);
}

void note_method(const Playback& playback, std::vector<std::string>& notices) {
  if (!playback.is_current()) {
    notices.push_back(concat("the journal was written by version ", playback.method,
                             " of the method; version ", method_version(playback.optimiser.study()),
                             " continues from its measurements"));
  } else if (!playback.difference.empty()) {
    notices.push_back(playback.difference + "; the run continues from the recorded settings");
  }
}

/// Says what becomes of a trip that the journal ends in, and returns whether it stands.
bool keeps_trip(const Optimiser& run, bool lift_latch, std::vector<std::string>& notices) {
  const auto trips = Internals::standing_trips(run);
  if (trips.empty()) return false;
  const auto latched = std::ranges::find_if(trips, &Trip::latches);
  if (latched != trips.end() && !lift_latch) {
    notices.push_back(concat("the trip is latched (", latched->message,
                             "); once the rig is safe, go on with --resume"));
    return true;
  }
  const bool placed =
      std::ranges::any_of(trips, [](const Trip& one) { return one.setting.size() > 0; });
  notices.push_back(concat("the trip is lifted (", trips.front().message, ")",
                           placed ? "; the setting that tripped will not be asked again" : ""));
  return false;
}

void require_acceptable(const Study& before, const Study& now) {
  if (now.in_flight < before.in_flight) {
    throw Error("study-changed", concat("the journal has had ", before.in_flight,
                                        " pairs out at once, so in_flight cannot be lowered"));
  }
  if (before.compare && !now.compare) {
    throw Error("study-changed", "the journal holds only differences, so compare must stay true");
  }
}

/// A pair that is out must not be asked again if the study now forbids it.
std::vector<PairId> forbidden_pairs(const Optimiser& run) {
  std::vector<PairId> ids;
  for (const PendingPair& one : Internals::pending(run)) {
    if (one.is_foreign && !Internals::allows(run, *one.pair)) ids.push_back(one.pair->id);
  }
  return ids;
}

/// The file lists the rig's last settings by their place in the study.
void restate_position(const std::filesystem::path& path, const Study& before,
                      const StudyMapping& mapping) {
  std::optional<Vector> position = PositionFile(path).load(std::ssize(before.parameters));
  if (!position) return;
  mapping.restate(*position);
  PositionFile(path).replace(*position);
}

double seconds_since(double unix_time) {
  const std::chrono::duration<double> now = std::chrono::system_clock::now().time_since_epoch();
  return std::max(now.count() - unix_time, 0.0);
}

}  // namespace

SessionCore::SessionCore(Study study, const SessionOptions& options, Reopen reopen)
    : optimiser(open(std::move(study), options, reopen)) {
  watch_clock();
  commit();
}

Optimiser SessionCore::open(Study study, const SessionOptions& options, Reopen reopen) {
  if (options.journal.empty()) return begin_run(std::move(study), options);
  if (auto findings = check(study); any_mistake(findings)) throw StudyError(std::move(findings));
  JournalWriter& journal = writer.emplace(options.journal, options.sync, reopen == Reopen::afresh);
  std::error_code absent;
  remove(control_path(journal.path()), absent);  // A run that was killed has left it.
  JournalReader reader{LineReader(journal.path())};
  resumed = reader.pull_header() == Pull::item;
  if (reader.lines().is_wide()) reader.refuse("a journal must be in UTF-8 to be continued");
  if (!resumed) {
    Optimiser fresh = begin_run(std::move(study), options);
    if (!reader.torn().empty()) notices.push_back(reader.torn());
    journal.continue_after(0, !reader.torn().empty());
    journal.header(fresh.study(), options.earlier);
    return fresh;
  }

  if (reopen == Reopen::mid_study) cache.emplace(options.journal);
  if (!cache) reader.read_ahead();
  if (!cache && !options.accept_changes) require_same_study(reader, study, accept_here);
  Playback playback = cache ? cache->play(reader, study) : Playback(reader, study);
  if (!cache) playback.apply_all(reader);
  const bool has_changed = !differences(reader.header().study, study).empty();
  if (has_changed && !options.accept_changes) require_same_study(reader, study, accept_here);
  if (has_changed) require_acceptable(playback.optimiser.study(), study);
  const std::uint64_t budget = budget_of(study);
  if (budget < playback.optimiser.budget() && !options.accept_changes) {
    throw Error("study-changed", concat("study.pairs was ", playback.optimiser.budget(), " in ",
                                        reader.lines().name(), ", and is now ", budget,
                                        "; to lower a budget, give --accept-changes"));
  }
  if (cache && !has_changed) cache->renew(reader, playback);
  if (!reader.torn().empty()) notices.push_back(reader.torn());
  note_method(playback, notices);
  journal.continue_after(reader.records(), !reader.torn().empty());
  if (has_changed) playback = accept_changes(journal, reader, study, playback);
  const bool may_forbid = has_changed || reader.revisions().last() > 0;
  if (const auto ids = may_forbid ? forbidden_pairs(playback.optimiser) : std::vector<PairId>();
      !ids.empty()) {
    for (const PairId id : ids) {
      journal.withdraw(id);
      notices.push_back(concat("pair ", id, " is withdrawn, since the study no longer allows it"));
    }
    journal.commit();
    playback = play_journal(journal.path(), study);
  }

  Optimiser& run = playback.optimiser;
  closed = playback.closed;
  recent = playback.recent;
  found = playback.found;
  seconds_before = playback.seconds_running;
  if (reopen == Reopen::mid_study && !closed && !playback.is_paused && playback.last_time > 0) {
    seconds_before += seconds_since(playback.last_time);
  }
  const StopReason halt = Internals::halt(run);
  // The records' times leave out the wait for the first of them, so the run's own word counts too.
  const bool is_out_of_time =
      study.time_limit && (seconds_before >= *study.time_limit ||
                           Internals::halt_message(run) == out_of_time(*study.time_limit));
  const bool stands =
      halt == StopReason::interlock
          ? reopen == Reopen::mid_study || keeps_trip(run, options.lift_latch, notices)
          : (halt == StopReason::budget && is_out_of_time) ||
                (Internals::is_concluded(run) && reopen == Reopen::mid_study);
  // A resume record also keeps the break since the last one out of the time limit.
  const bool is_timed = study.time_limit && reopen == Reopen::afresh && !run.done();
  if (!stands &&
      (halt != StopReason::none || budget != run.budget() || !playback.is_current() || is_timed)) {
    Internals::set_budget(run, budget);
    journal.resume(budget, method_version(run.study()), !Internals::trips(run).empty());
    closed = false;
  }
  if (reopen == Reopen::afresh) Internals::release_all(run);
  return std::move(run);
}

Playback SessionCore::accept_changes(JournalWriter& journal, const JournalReader& reader,
                                     const Study& study, const Playback& before) {
  Study seeded = study;
  seeded.seed = study.seed.value_or(before.optimiser.study().seed.value_or(0));
  const Result earlier = before.optimiser.result();
  journal.change(seeded, earlier.estimate);
  journal.commit();
  const std::array forms{before.optimiser.study(), seeded};
  const StudyMapping mapping(forms);
  restate_position(position_path(journal.path()), forms[0], mapping);
  Playback after = play_journal(journal.path(), study);
  const std::uint64_t withdrawn = after.optimiser.result().withdrawn;
  notices.push_back(concat("going on under the changed study:\n  ",
                           joined(differences(reader.header().study, study), "\n  ")));
  if (mapping.keeps_nothing() && withdrawn == after.optimiser.pairs()) {
    notices.emplace_back(
        "the earlier readings no longer apply, since they lack a measured value or depend on a "
        "parameter that is gone (to keep them, hold that with min = max); they still count toward "
        "the budget, and the search goes on from their estimate; export --as-taken still gives "
        "them");
  } else {
    notices.push_back(concat(after.optimiser.pairs() - withdrawn, " pairs are kept"));
  }
  return after;
}

}  // namespace dither::detail

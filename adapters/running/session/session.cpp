#include <algorithm>
#include <random>

#include "adapters/records/journal/playback.hpp"
#include "adapters/running/session/session_core.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither {
namespace detail {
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

}  // namespace

SessionCore::SessionCore(Study study, const SessionOptions& options, Reopen reopen)
    : optimiser(open(std::move(study), options, reopen)) {
  commit();
}

Optimiser SessionCore::open(Study study, const SessionOptions& options, Reopen reopen) {
  if (options.journal.empty()) return begin_run(std::move(study), options);
  if (auto findings = check(study); any_mistake(findings)) throw StudyError(std::move(findings));
  JournalWriter& journal = writer.emplace(options.journal, options.sync);
  JournalReader reader{LineReader(absolute(options.journal))};
  resumed = reader.pull_header() == Pull::item;
  if (reader.lines().is_wide()) reader.refuse("a journal must be in UTF-8 to be continued");
  if (!resumed) {
    Optimiser fresh = begin_run(std::move(study), options);
    if (!reader.torn().empty()) notices.push_back(reader.torn());
    journal.continue_after(0, !reader.torn().empty());
    journal.header(fresh.study(), options.earlier);
    return fresh;
  }

  const std::uint64_t budget = budget_of(study);
  if (reopen == Reopen::mid_study) cache.emplace(options.journal);
  Playback playback = cache ? cache->play(reader, study) : Playback(reader, std::move(study));
  cache ? cache->renew(reader, playback) : playback.apply_all(reader);
  Optimiser& run = playback.optimiser;
  if (budget < run.budget()) {
    throw Error("study-changed",
                concat("study.pairs was ", run.budget(), " in ", reader.lines().name(),
                       ", and is now ", budget, "; a budget can only be raised"));
  }
  if (!reader.torn().empty()) notices.push_back(reader.torn());
  note_method(playback, notices);
  journal.continue_after(reader.records(), !reader.torn().empty());
  closed = playback.closed;
  const StopReason halt = Internals::halt(run);
  const bool stands = halt == StopReason::interlock &&
                      (reopen == Reopen::mid_study || keeps_trip(run, options.lift_latch, notices));
  if (!stands && (halt != StopReason::none || budget > run.budget() || !playback.is_current())) {
    run.resume(budget);
    journal.resume(budget, method_version(run.study()), !Internals::trips(run).empty());
    closed = false;
  }
  if (reopen == Reopen::afresh) Internals::release_all(run);
  return std::move(run);
}

const Pair* SessionCore::ask() {
  const Pair* pair = optimiser.ask();
  if (pair != nullptr && writer) writer->ask(*pair);
  return pair;
}

void SessionCore::tell(PairId id, const Reading* plus, const Reading* minus) {
  try {
    tell_sides(optimiser, id, plus, minus);
  } catch (const Error&) {
    record_new_trips();
    throw;
  }
  note_change();
  for (const Reading** side : {&plus, &minus}) {
    if (*side != nullptr && trips_without_values(optimiser.study(), **side)) *side = nullptr;
  }
  if (writer && (plus != nullptr || minus != nullptr)) writer->tell(id, plus, minus);
  record_new_trips();
}

void SessionCore::trip(Trip fired) {
  Internals::trip(optimiser, std::move(fired));
  record_new_trips();
}

void SessionCore::record_new_trips() {
  const auto trips = Internals::trips(optimiser);
  if (recorded_trips_ == trips.size()) return;
  for (const Trip& fired : trips.subspan(std::exchange(recorded_trips_, trips.size()))) {
    if (writer) writer->trip(fired);
  }
  note_change();
  commit();
}

void SessionCore::fail(PairId id, std::string_view reason) {
  optimiser.fail(id);
  note_change();
  if (writer) writer->fail(id, reason);
}

void SessionCore::skip(PairId id, std::optional<Side> side, std::string_view reason) {
  const std::array<bool, 2> told = Internals::asked(optimiser, id).told;
  side ? optimiser.skip(id, *side) : optimiser.skip(id);
  note_change();
  // The record names just the sides that were skipped.
  if (!side && (told[0] || told[1])) side = told[0] ? Side::minus : Side::plus;
  if (writer) writer->skip(id, side, reason);
}

Result SessionCore::end(StopReason reason, std::string message) {
  if (!optimiser.done() || reason == StopReason::interlock)
    optimiser.stop(reason, std::move(message));
  record_new_trips();
  Result result = optimiser.result();
  if (writer && !std::exchange(closed, true)) writer->end(result);
  return result;
}

Result SessionCore::finish(StopReason reason, std::string message) {
  Result result = end(reason, std::move(message));
  commit();
  return result;
}

void SessionCore::write() {
  if (writer) writer->write();
}

void SessionCore::keep(PairId told, bool costly) {
  // A reading that can be made again need only not pile up in memory.
  constexpr std::uint64_t cheap_pairs_per_write = 256;
  constexpr std::size_t most_parameters_buffered = 100;
  if (costly && Internals::is_complete(optimiser, told)) {
    commit();
  } else if (costly || told % cheap_pairs_per_write == 0 ||
             optimiser.study().parameters.size() > most_parameters_buffered) {
    write();
  }
}

void SessionCore::commit() {
  if (writer) writer->commit();
  if (cache) cache->vouch();
}

}  // namespace detail

Session::Session(Study study, const SessionOptions& options)
    : core_(std::make_unique<detail::SessionCore>(std::move(study), options)) {}
Session::Session(Session&& other) noexcept = default;
Session& Session::operator=(Session&& other) noexcept = default;
Session::~Session() = default;

const Pair* Session::ask() {
  const Pair* pair = core_->ask();
  core_->write();
  return pair;
}

void Session::tell(PairId id, const Reading& plus, const Reading& minus) {
  core_->tell(id, &plus, &minus);
  core_->commit();
}

void Session::tell(PairId id, Side side, const Reading& reading) {
  core_->tell(id, side == Side::plus ? &reading : nullptr,
              side == Side::minus ? &reading : nullptr);
  core_->commit();
}

void Session::fail(PairId id, std::string_view reason) {
  core_->fail(id, reason);
  core_->commit();
}

void Session::skip(PairId id, std::string_view reason) {
  core_->skip(id, std::nullopt, reason);
  core_->commit();
}

void Session::skip(PairId id, Side side, std::string_view reason) {
  core_->skip(id, side, reason);
  core_->commit();
}

void Session::release(PairId id) { core_->optimiser.release(id); }

Result Session::finish(StopReason reason, std::string message) {
  return core_->finish(reason, std::move(message));
}

const Optimiser& Session::optimiser() const { return core_->optimiser; }
const std::vector<std::string>& Session::notices() const { return core_->notices; }

}  // namespace dither

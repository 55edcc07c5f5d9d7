#include "adapters/running/session/session_core.hpp"

#include "adapters/formats/text/named_reading.hpp"
#include "dither/minimise.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

void SessionCore::watch_clock() {
  const std::optional<double>& limit = optimiser.study().time_limit;
  if (!limit || optimiser.done()) return;
  const std::chrono::duration<double> open_for = std::chrono::steady_clock::now() - opened_;
  if (seconds_before + open_for.count() < *limit) return;
  optimiser.stop(StopReason::budget, out_of_time(*limit));
  note_change();
}

const Pair* SessionCore::ask(const Vector& context) {
  if (is_paused()) return nullptr;
  watch_clock();
  const Pair* pair = context.size() > 0 ? optimiser.ask(context) : optimiser.ask();
  if (pair != nullptr && writer) writer->ask(*pair, context);
  if (pair != nullptr && context.size() > 0) ++revision;
  return pair;
}

void SessionCore::ask_again(PairId id) {
  const Pair& pair = *Internals::asked(optimiser, id).pair;
  Internals::adopt(optimiser, pair);
  if (writer) writer->ask(pair);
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
  if (writer && (plus != nullptr || minus != nullptr)) {
    const AsRecorded sides(optimiser.study(), plus, minus);
    writer->tell(id, sides[0], sides[1]);
  }
  record_new_trips();
}

void SessionCore::tell_difference(PairId id, double difference) {
  require_comparison(optimiser.study());
  const auto [plus, minus] = sides_of(difference);
  tell(id, &plus, &minus);
}

Addition SessionCore::add(const Observation& observation) {
  require_single_readings(optimiser.study());
  bool is_used = false;
  try {
    is_used = optimiser.add(observation);
  } catch (const Error&) {
    record_new_trips();
    throw;
  }
  note_change();
  if (writer) {
    const AsRecorded reading(optimiser.study(), &observation.reading, nullptr);
    writer->add(Internals::added(optimiser), Observation(observation.setting, *reading[0]));
  }
  record_new_trips();
  return {Internals::added(optimiser), is_used};
}

void SessionCore::resume(std::uint64_t pairs) {
  optimiser.resume(pairs);
  note_change();
  if (writer) {
    writer->resume(pairs, method_version(optimiser.study()), !Internals::trips(optimiser).empty());
  }
}

void SessionCore::set_paused(bool paused) {
  if (paused == is_paused()) return;
  const auto now = std::chrono::steady_clock::now();
  if (paused_at_) opened_ += now - *paused_at_;
  paused_at_ = paused ? std::optional(now) : std::nullopt;
  destination = nullptr;
  note(paused ? Happening::pause : Happening::proceed);
}

void SessionCore::conclude() {
  paused_at_.reset();
  if (optimiser.done()) return;
  Internals::conclude(optimiser);
  note_change();
  note(Happening::finish);
}

void SessionCore::note(Happening happening, const Vector& setting) {
  if (happening == Happening::found) {
    if (found.size() > 0) return;
    found = setting;
  }
  if (writer) writer->event(happening, setting);
  commit();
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
  record_new_trips();
}

Result SessionCore::end(StopReason reason, std::string message) {
  if (!optimiser.done() || reason == StopReason::interlock)
    optimiser.stop(reason, std::move(message));
  paused_at_.reset();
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

}  // namespace dither::detail

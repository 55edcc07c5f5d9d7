// SessionCore: correcting what has been told.
#include <algorithm>

#include "adapters/running/session/session_core.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// What a journal says of one pair.
struct PairHistory {
  PairHistory(const std::filesystem::path& journal, PairId id) {
    JournalReader reader{LineReader(journal)};
    reader.require_header();
    reader.read_ahead();
    while (const Record* record = reader.next()) {
      if (record->pair.id == id) take(*record);
    }
    if (pair.id == 0) throw Error("unknown-id", concat("pair ", id, " has not been asked"));
  }

  void take(const Record& record) {
    if (record.type == Record::Type::ask) {
      pair = record.pair;
      is_withdrawn = record.is_withdrawn;
    }
    if (record.type == Record::Type::fail) {
      settled = {};
      readings = {};
    }
    for (std::size_t k = 0; k < readings.size() && record.settles_sides(); ++k) {
      settled[k] |= record.told[k] || record.skipped[k];
      if (record.told[k]) readings[k] = record.readings[k];
    }
  }

  Pair pair;
  std::array<bool, 2> settled{};
  std::array<std::optional<Reading>, 2> readings;
  bool is_withdrawn = false;
};

void require_sound(const Optimiser& run, const Pair& pair, Side side, const Reading& reading) {
  const Study& study = run.study();
  const bool is_sound = is_usable(reading) && reading.sd >= 0 && std::isfinite(reading.sd) &&
                        reading.measured.size() + 1 == channel_names(study).size();
  if (is_sound || has_outputs_or_contexts(study))
    return Internals::check(run, pair[side], reading, concat("the ", to_string(side), " side"));
  throw Error("bad-reading", concat("the ", to_string(side), " side needs a finite number for ",
                                    listed(channel_names(study)), ", and any sd above 0"));
}

}  // namespace

Playback play_journal(const std::filesystem::path& journal, const Study& study) {
  JournalReader reader{LineReader(journal)};
  reader.require_header();
  reader.read_ahead();
  Playback playback(reader, study);
  playback.apply_all(reader);
  return playback;
}

JournalWriter& SessionCore::journal_for(std::string_view action) {
  if (!writer) {
    throw Error("no-journal", concat("to ", action, " takes a journal, and this run keeps none"));
  }
  writer->write();
  return *writer;
}

std::array<std::optional<Reading>, 2> SessionCore::amend(PairId id, const Reading* plus,
                                                         const Reading* minus) {
  JournalWriter& journal = journal_for("amend a pair");
  const PairHistory history(journal.path(), id);
  if (plus == nullptr && minus == nullptr) {
    throw Error("bad-reading", "an amendment needs a plus side, a minus side or both");
  }
  std::vector<Trip> trips;
  for (const auto& [side, reading] : {std::pair(Side::plus, plus), {Side::minus, minus}}) {
    if (!history.settled[static_cast<std::size_t>(side)] &&
        (reading != nullptr || history.is_withdrawn)) {
      throw Error("bad-request", concat("the ", to_string(side), " side of pair ", id,
                                        " has not been told, so there is nothing to amend"));
    }
    if (reading == nullptr) continue;
    require_sound(optimiser, history.pair, side, *reading);
    if (std::optional<Trip> fired = tripped(optimiser.study(), *reading)) {
      trips.push_back(std::move(*fired));
      trips.back().setting = history.pair[side];
    }
  }
  const AsRecorded sides(optimiser.study(), plus, minus);
  journal.amend(id, sides[0], sides[1]);
  for (const Trip& fired : trips) journal.trip(fired);
  replay();
  return history.readings;
}

void SessionCore::withdraw(PairId id) {
  JournalWriter& journal = journal_for("withdraw a pair");
  if (PairHistory(journal.path(), id).is_withdrawn) return;
  journal.withdraw(id);
  replay();
}

void SessionCore::withdraw_addition(std::uint64_t number) {
  JournalWriter& journal = journal_for("withdraw a measurement");
  if (number == 0 || number > Internals::added(optimiser)) {
    throw Error("unknown-id", concat("measurement ", number, " has not been added"));
  }
  journal.withdraw_addition(number);
  replay();
}

void SessionCore::replay() {
  commit();
  Optimiser revised = play_journal(journal_for("replay").path(), optimiser.study()).optimiser;
  // A journal does not say which pairs have been given back, nor that a stop has been asked for.
  for (const PendingPair& one : Internals::pending(optimiser)) {
    const std::optional<PendingPair> same = Internals::find(revised, one.pair->id);
    if (same && same->out && !one.out) revised.release(one.pair->id);
  }
  const StopReason halt = Internals::halt(optimiser);
  if (halt != StopReason::none && halt != StopReason::interlock) {
    revised.stop(halt, Internals::halt_message(optimiser));
  }
  former_studies_.push_back(Internals::pin_study(optimiser));
  optimiser = std::move(revised);
  recorded_trips_ = Internals::trips(optimiser).size();
  note_change();
}

}  // namespace dither::detail

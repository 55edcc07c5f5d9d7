#include "adapters/records/journal/playback.hpp"

#include <algorithm>

#include "adapters/formats/study/study_codec.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// The caller's study gets the seed and the first budget that the journal has.
Optimiser begin_playback(const Header& header, const std::optional<Study>& given) {
  Study study = study_from_json(header.study);
  if (given && differences(header.study, *given).empty()) {
    const Study recorded = std::exchange(study, *given);
    study.seed = recorded.seed;
    study.pairs = recorded.pairs;
    if (budget_of(study) != budget_of(recorded)) study.pairs = budget_of(recorded);
  }
  // Only the start is known to be within a cautious limit.
  const bool is_cautious = std::ranges::any_of(study.constraints, &Constraint::cautious);
  Optimiser optimiser(std::move(study), header.earlier);
  if (header.fresh_start && !is_cautious) Internals::begin_at(optimiser, *header.fresh_start);
  return optimiser;
}

std::string first_difference(const Study& study, const Vector& recorded, const Vector& computed) {
  for (Index i = 0; i < std::min(recorded.size(), computed.size()); ++i) {
    if (recorded[i] == computed[i]) continue;
    return concat(study.parameters[static_cast<std::size_t>(i)].name, " is ", recorded[i],
                  " in the journal, but ", computed[i], " here");
  }
  return recorded.size() == computed.size() ? "" : "only one of them has an estimate";
}

/// A reading with gaps may lack all that a changed study needs, or the value of a limit that now
/// guards the rig.
bool is_acceptable(const Optimiser& optimiser, const Vector& setting, const Reading& reading) try {
  Internals::check(optimiser, setting, reading, "");
  return true;
} catch (const Error&) {
  return false;
}

}  // namespace

void tell_sides(Optimiser& optimiser, PairId id, const Reading* plus, const Reading* minus) {
  if (plus != nullptr && minus != nullptr) {
    optimiser.tell(id, *plus, *minus);
  } else if (plus != nullptr || minus != nullptr) {
    optimiser.tell(id, plus != nullptr ? Side::plus : Side::minus,
                   plus != nullptr ? *plus : *minus);
  } else {
    throw Error("bad-reading", "a tell needs a plus side, a minus side or both");
  }
}

void require_same_study(const JournalReader& reader, const Study& study, std::string_view advice) {
  const auto changes = differences(reader.header().study, study);
  if (changes.empty()) return;
  throw Error("study-changed",
              concat("the study has changed since ", reader.lines().name(), " was begun:\n  ",
                     joined(changes, "\n  "), "\nUndo the change, or ", advice));
}

Playback::Playback(const JournalReader& reader, std::optional<Study> given)
    : given_(std::move(given)),
      optimiser(begin_playback(reader.header(), given_)),
      method(reader.header().method),
      complete(differences(reader.header().study, optimiser.study()).empty()) {}

bool Playback::is_current() const { return method == method_version(optimiser.study()); }

void Playback::apply(const JournalReader& reader) {
  const Record& record = reader.record();
  if (record.is_news) return start_over(reader);
  if (last_time > 0 && !closed && !is_paused && record.type != Record::Type::resume) {
    seconds_running += std::max(record.time - last_time, 0.0);
  }
  last_time = record.time;
  if (record.type != Record::Type::event) closed = record.type == Record::Type::end;
  // A run that was killed while it was paused goes on when it is begun again.
  is_paused &= !closed && record.type != Record::Type::ask && record.type != Record::Type::resume;
  try {
    switch (record.type) {
      case Record::Type::ask:
      case Record::Type::tell:
      case Record::Type::fail:
      case Record::Type::skip:
        return apply_to_pair(reader);
      case Record::Type::trip:
        return Internals::trip(optimiser, Trip(record.text, record.latches, record.setting));
      case Record::Type::resume:
        method = record.method;
        return Internals::set_budget(optimiser, record.budget, record.bars);
      case Record::Type::end:
        return apply_end(reader);
      case Record::Type::add:
        if (record.is_withdrawn) return Internals::pass_over_addition(optimiser);
        if (record.is_revised && !is_acceptable(optimiser, record.setting, record.readings[0]))
          return Internals::pass_over_addition(optimiser);
        optimiser.add(Observation(record.setting, record.readings[0]));
        return;
      case Record::Type::event:
        return apply_event(record);
      case Record::Type::change:
        method = record.method;
        return;
      case Record::Type::amend:
      case Record::Type::withdraw:
        return;
    }
  } catch (const Error& error) {
    reader.refuse(concat("the record does not follow from those before it: ", error.what()));
  }
}

void Playback::start_over(const JournalReader& reader) {
  JournalReader again = reader.from_the_start();
  Playback revised(again, given_);
  while (again.records() < reader.records() && again.next() != nullptr) revised.apply(again);
  revised.verify_ends = verify_ends;
  *this = std::move(revised);
}

void Playback::apply_to_pair(const JournalReader& reader) {
  const Record& record = reader.record();
  const PairId id = record.pair.id;
  // It was withdrawn when it was first asked, or else it lies where a revised limit has tripped.
  if (record.is_revised && Internals::is_complete(optimiser, id)) return;
  if (record.type == Record::Type::ask) return apply_ask(reader);
  if (record.type == Record::Type::fail) return optimiser.fail(id);
  for (const Side side : {Side::plus, Side::minus}) {
    const Reading* reading = record.is_revised ? record.side(side) : nullptr;
    if (reading != nullptr &&
        !is_acceptable(optimiser, (*Internals::asked(optimiser, id).pair)[side], *reading))
      return Internals::withdraw(optimiser, id);
  }
  if (record.told[0] || record.told[1]) {
    tell_sides(optimiser, id, record.side(Side::plus), record.side(Side::minus));
  }
  for (const Side side : {Side::plus, Side::minus}) {
    if (const Reading* reading = record.side(side);
        reading != nullptr && std::isfinite(reading->loss))
      recent.add(reading->loss);
  }
  if (record.skipped[0] && record.skipped[1]) return optimiser.skip(id);
  if (record.skipped[0] || record.skipped[1]) {
    optimiser.skip(id, record.skipped[0] ? Side::plus : Side::minus);
  }
}

void Playback::apply_ask(const JournalReader& reader) {
  const Record& record = reader.record();
  const Pair& recorded = record.pair;
  if (record.is_revised) make_room_for(recorded.id);
  if (record.is_withdrawn) return Internals::withdraw(optimiser, recorded.id);
  if (record.context.size() > 0) {
    if (record.context.size() != std::ssize(optimiser.study().contexts))
      throw Error("bad-journal", "its context is not the study's");
    Internals::set_context(optimiser, record.context, recorded.id);
  }
  const std::optional<PendingPair> own = Internals::find(optimiser, recorded.id);
  if (own && is_current() && complete && difference.empty() && !record.is_revised) {
    for (const Side side : {Side::plus, Side::minus}) {
      const std::string how =
          first_difference(optimiser.study(), recorded[side], (*own->pair)[side]);
      if (how.empty() || !difference.empty()) continue;
      difference = concat(reader.lines().place(), ": pair ", recorded.id, " differs on its ",
                          to_string(side), " side: ", how);
    }
  }
  Internals::adopt(optimiser, recorded);
}

/// A pair that was out when it ceased to apply is never told, and a later change may bring it back.
void Playback::make_room_for(PairId id) {
  const bool is_full = Internals::pending(optimiser).size() == optimiser.study().in_flight;
  const Pair* oldest = Internals::oldest_out(optimiser);
  if (!Internals::find(optimiser, id) && is_full && oldest != nullptr) {
    Internals::withdraw(optimiser, oldest->id);
  }
}

void Playback::apply_event(const Record& record) {
  if (record.happening == Happening::found && found.size() == 0) found = record.setting;
  if (record.happening == Happening::finish) Internals::conclude(optimiser);
  if (record.happening < Happening::go_to) is_paused = record.happening == Happening::pause;
}

void Playback::apply_end(const JournalReader& reader) {
  const Record& record = reader.record();
  if (!optimiser.done()) optimiser.stop(record.reason, record.text);
  if (!verify_ends || record.is_revised || !is_current() || !difference.empty()) return;
  const std::string how =
      first_difference(optimiser.study(), record.estimate, optimiser.result().estimate);
  if (!how.empty()) difference = concat(reader.lines().place(), ": the result differs: ", how);
}

void Playback::apply_all(JournalReader& reader) {
  while (reader.next() != nullptr) apply(reader);
}

}  // namespace dither::detail

#include "adapters/records/journal/playback.hpp"

#include <fmt/format.h>

#include "adapters/formats/study/study_codec.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// The caller's study with the seed and the first budget that the journal was begun with.
Study as_recorded(const JournalReader& reader, Study study) {
  require_same_study(reader, study);
  const Study recorded = study_from_json(reader.header().study);
  study.seed = recorded.seed;
  study.pairs = recorded.pairs;
  return study;
}

std::string first_difference(const Study& study, const Vector& recorded, const Vector& computed) {
  for (Index i = 0; i < std::min(recorded.size(), computed.size()); ++i) {
    if (recorded[i] == computed[i]) continue;
    return concat(study.parameters[static_cast<std::size_t>(i)].name, " is ", recorded[i],
                  " in the journal, but ", computed[i], " here");
  }
  return recorded.size() == computed.size() ? "" : "only one of them has an estimate";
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

void require_same_study(const JournalReader& reader, const Study& study) {
  const auto changes = differences(reader.header().study, study);
  if (changes.empty()) return;
  throw Error("study-changed",
              fmt::format("the study has changed since {} was begun:\n  {}\nUndo the change, or "
                          "use another journal (a warm start can take this one's measurements)",
                          reader.lines().name(), fmt::join(changes, "\n  ")));
}

Playback::Playback(const JournalReader& reader)
    : optimiser(study_from_json(reader.header().study), reader.header().earlier),
      method(reader.header().method),
      complete(to_json(optimiser.study()) == reader.header().study) {}

Playback::Playback(const JournalReader& reader, Study study)
    : optimiser(as_recorded(reader, std::move(study)), reader.header().earlier),
      method(reader.header().method) {}

bool Playback::is_current() const { return method == method_version(optimiser.study()); }

void Playback::apply(const JournalReader& reader) try {
  const Record& record = reader.record();
  closed = record.type == Record::Type::end;
  switch (record.type) {
    case Record::Type::ask:
      apply_ask(reader);
      break;
    case Record::Type::tell:
      tell_sides(optimiser, record.pair.id, record.side(Side::plus), record.side(Side::minus));
      break;
    case Record::Type::fail:
      optimiser.fail(record.pair.id);
      break;
    case Record::Type::skip:
      if (record.has[0] && record.has[1]) {
        optimiser.skip(record.pair.id);
      } else {
        optimiser.skip(record.pair.id, record.has[0] ? Side::plus : Side::minus);
      }
      break;
    case Record::Type::trip:
      Internals::trip(optimiser, Trip(record.text, record.latches, record.setting));
      break;
    case Record::Type::resume:
      method = record.method;
      record.bars ? optimiser.resume(record.budget)
                  : Internals::resume_without_bar(optimiser, record.budget);
      break;
    case Record::Type::end:
      apply_end(reader);
      break;
  }
} catch (const Error& error) {
  reader.refuse(concat("the record does not follow from those before it: ", error.what()));
}

void Playback::apply_ask(const JournalReader& reader) {
  const Pair& recorded = reader.record().pair;
  const std::optional<PendingPair> own = Internals::find(optimiser, recorded.id);
  if (own && is_current() && complete && difference.empty()) {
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

void Playback::apply_end(const JournalReader& reader) {
  const Record& record = reader.record();
  if (!optimiser.done()) optimiser.stop(record.reason, record.text);
  if (!verify_ends || !is_current() || !difference.empty()) return;
  const std::string how =
      first_difference(optimiser.study(), record.estimate, optimiser.result().estimate);
  if (!how.empty()) difference = concat(reader.lines().place(), ": the result differs: ", how);
}

void Playback::apply_all(JournalReader& reader) {
  while (reader.next() != nullptr) apply(reader);
}

}  // namespace dither::detail

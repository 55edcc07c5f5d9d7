#include "adapters/records/journal/measurements.hpp"

#include "engine/text/text.hpp"

namespace dither::detail {

std::vector<Measurement> Measurements::take(const JournalReader& reader) {
  const Record& record = reader.record();
  if (record.is_news) {
    reader.refuse(
        "this record revises what has been read already; read the journal again, from a file");
  }
  Measurement one{.setting = {},
                  .reading = {},
                  .id = record.pair.id,
                  .time = record.time,
                  .is_withdrawn = record.is_withdrawn};
  if (record.type == Record::Type::ask) open_[one.id].pair = record.pair;
  if (record.type == Record::Type::add) {
    one.kind = Measurement::Kind::added;
    one.id = record.addition;
    one.setting = record.setting;
    one.reading = record.readings[0];
    return {one};
  }
  if (!record.settles_sides() && record.type != Record::Type::fail) return {};
  const auto open = open_.find(one.id);
  if (open == open_.end()) reader.refuse(concat("pair ", one.id, " has not been asked"));
  auto& [pair, settled] = open->second;
  if (record.type == Record::Type::fail) {
    settled = {};
    one.kind = Measurement::Kind::failed;
    one.reason = record.text;
    return {one};
  }
  std::vector<Measurement> sides;
  for (const Side side : {Side::plus, Side::minus}) {
    const Reading* reading = record.side(side);
    if (reading == nullptr && !record.skips(side)) continue;
    settled[static_cast<std::size_t>(side)] = true;
    one.kind = reading != nullptr ? Measurement::Kind::told : Measurement::Kind::skipped;
    one.side = side;
    one.setting = pair[side];
    one.reading = reading != nullptr ? *reading : Reading();
    one.reason = reading != nullptr ? "" : record.text;
    sides.push_back(one);
  }
  if (settled[0] && settled[1]) open_.erase(open);
  return sides;
}

}  // namespace dither::detail

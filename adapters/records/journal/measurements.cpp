#include "adapters/records/journal/measurements.hpp"

#include "adapters/formats/study/study_codec.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

void Measurements::complete(const JournalReader& reader, Measurement& one) {
  if (std::ssize(one.reading.applied) == one.setting.size()) {
    const Eigen::Map<const Vector> applied(one.reading.applied.data(), one.setting.size());
    one.asked = one.setting;
    one.setting = applied.array().isNaN().select(one.asked, applied);
    if (one.asked == one.setting) one.asked.resize(0);
  }
  if (!std::exchange(has_begun_, true) && reader.header().study.contains("output")) {
    Study study = study_from_json(reader.header().study);
    if (derives_loss(study)) objective_.emplace(std::make_shared<const Problem>(std::move(study)));
  }
  if (!objective_) return;
  one.reading.loss = missing;
  try {
    objective_->admit(one.reading, "");
    one.reading.loss = objective_->loss_of(one.setting, one.reading);
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): it does not suit the study as it is now
  }
}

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
    complete(reader, one);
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
    if (reading != nullptr) complete(reader, sides.back());
  }
  if (settled[0] && settled[1]) open_.erase(open);
  return sides;
}

}  // namespace dither::detail

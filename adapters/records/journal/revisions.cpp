#include "adapters/records/journal/revisions.hpp"

#include <algorithm>

#include "adapters/formats/study/study_codec.hpp"

namespace dither::detail {

void Revisions::take(const Record& record, std::string_view line) {
  last_ = record.number;
  lines_.append(line) += '\n';
  if (record.type == Record::Type::change) return take_change(record);
  if (record.addition != 0) {
    withdrawn_additions_.insert(record.addition);
  } else if (record.type == Record::Type::withdraw) {
    withdrawn_pairs_.insert(record.pair.id);
  } else {
    withdrawn_pairs_.erase(record.pair.id);
  }
  for (const Side side : {Side::plus, Side::minus}) {
    if (const Reading* reading = record.side(side)) {
      amendments_[{record.pair.id, side}] = {record.number, *reading};
    }
  }
}

void Revisions::take_change(const Record& record) {
  if (forms_.empty()) forms_.push_back(study_from_json(first_.study));
  forms_.push_back(study_from_json(record.study));
  changes_.push_back(record.number);
  estimates_.push_back(record.estimate);

  Header header{.method = record.method, .study = record.study, .earlier = {}, .fresh_start = {}};
  // The method plans by the first budget; resume records give the later ones.
  if (first_.study["study"].contains("pairs")) {
    header.study["study"]["pairs"] = first_.study["study"]["pairs"];
  }
  mappings_.clear();
  for (std::size_t form = 0; form < changes_.size(); ++form) {
    const StudyMapping& mapping = mappings_.emplace_back(std::span(forms_).subspan(form));
    if (!mapping.keeps_nothing() || estimates_[form].size() == 0) continue;
    mapping.restate(header.fresh_start.emplace(estimates_[form]));
  }
  const Study& latest = forms_.back();
  const bool learns_from_log = std::holds_alternative<Auto>(latest.method) && !latest.compare &&
                               !record.study["method"].contains("code");
  for (Observation one : first_.earlier) {
    const bool applies = mappings_[0].restate(one.setting) && mappings_[0].restate(one.reading);
    if (applies && learns_from_log) header.earlier.push_back(std::move(one));
  }
  changed_ = std::move(header);
}

Eigen::Index Revisions::size() const { return std::ssize(header().study["parameter"]); }

const StudyMapping* Revisions::mapping_at(std::uint64_t number) const {
  const auto form =
      static_cast<std::size_t>(std::ranges::lower_bound(changes_, number) - changes_.begin());
  return form < mappings_.size() ? &mappings_[form] : nullptr;
}

void Revisions::restate(Record& record) {
  record.is_revised = true;
  if (const StudyMapping* mapping = mapping_at(record.number)) map(*mapping, record);
  if (record.settles_sides()) amend(record);
  const PairId id = record.pair.id;
  record.is_withdrawn |= withdrawn_pairs_.contains(id) || outdated_.contains(id) ||
                         withdrawn_additions_.contains(record.addition);
}

void Revisions::map(const StudyMapping& mapping, Record& record) {
  if (record.type == Record::Type::ask) {
    mapping.restate_context(record.context);
    const bool plus_applies = mapping.restate(record.pair.plus);
    if (!mapping.restate(record.pair.minus) || !plus_applies) outdated_.insert(record.pair.id);
  } else if (record.type == Record::Type::add) {
    const bool setting_applies = mapping.restate(record.setting);
    record.is_withdrawn = !mapping.restate(record.readings[0]) || !setting_applies;
  } else if (record.type == Record::Type::trip || record.type == Record::Type::event) {
    mapping.restate(record.setting);
  }
  for (std::size_t k = 0; k < record.readings.size(); ++k) {
    if (record.told[k]) mapping.restate(record.readings[k]);
  }
}

void Revisions::amend(Record& record) const {
  for (const Side side : {Side::plus, Side::minus}) {
    const auto k = static_cast<std::size_t>(side);
    const auto found = amendments_.find({record.pair.id, side});
    if (found == amendments_.end() || found->second.number < record.number) continue;
    if (!record.told[k] && !record.skipped[k]) continue;
    record.readings[k] = found->second.reading;
    record.told[k] = true;
    record.skipped[k] = false;
    if (const StudyMapping* mapping = mapping_at(found->second.number)) {
      mapping->restate(record.readings[k]);
    }
  }
}

}  // namespace dither::detail

#include "adapters/frontends/report/trace.hpp"

#include "adapters/frontends/report/advice.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t most_charts = 100;
constexpr std::size_t most_failures = 50;

Json number_or_null(std::optional<double> value) { return value ? Json(*value) : Json(); }

}  // namespace

Trace::Trace(const JournalReader& reader)
    : playback_(reader),
      paths_(std::min(playback_.optimiser.study().parameters.size(), most_charts)),
      values_(std::min(playback_.optimiser.study().constraints.size(), most_charts)),
      multipliers_(values_) {}

void Trace::add(const JournalReader& reader) {
  const Record& record = reader.record();
  const Optimiser& optimiser = playback_.optimiser;
  const auto pending =
      record.type == Record::Type::tell ? Internals::find(optimiser, record.pair.id) : std::nullopt;
  if (pending && !pending->any_skipped && (pending->told[0] || record.has[0]) &&
      (pending->told[1] || record.has[1])) {
    // The tell makes way for the next pair, so this one is read first.
    const auto loss = [&record, earlier = pending->loss](Side side) {
      const Reading* told = record.side(side);
      return told != nullptr ? told->loss : earlier[static_cast<std::size_t>(side)];
    };
    const double plus = loss(Side::plus);
    const double minus = loss(Side::minus);
    loss_.add(optimiser.pairs() + 1, plus / 2 + minus / 2, std::min(plus, minus),
              std::max(plus, minus));
    add_pair(*pending->pair);
  }
  playback_.apply(reader);
  if (!values_.empty() && optimiser.pairs() >= next_constraints_) add_constraints();
  if (record.type != Record::Type::fail && record.type != Record::Type::skip) return;
  failures_.push_back(
      {{"id", record.pair.id},
       {"time", record.time},
       {"reason", (record.type == Record::Type::skip ? "skipped: " : "") + record.text}});
  if (failures_.size() > most_failures) failures_.pop_front();
}

void Trace::add_pair(const Pair& pair) {
  const Vector centre = playback_.optimiser.centre();
  for (Index i = 0; Series & path : paths_) {
    const auto [low, high] = std::minmax(pair.plus[i], pair.minus[i]);
    path.add(playback_.optimiser.pairs() + 1, centre[i++], low, high);
  }
}

/// A result costs a refit, so they are taken ever more rarely.
void Trace::add_constraints() {
  const Result result = playback_.optimiser.result();
  next_constraints_ = result.pairs + 1 + result.pairs / (paths_.size() <= 12 ? 40 : 6);
  for (std::size_t k = 0; k < values_.size(); ++k) {
    const auto& [name, value, multiplier, satisfied] = result.constraints[k];
    if (value) values_[k].add(result.pairs, *value, *value, *value);
    multipliers_[k].add(result.pairs, multiplier, multiplier, multiplier);
  }
}

Json Trace::parameters(const Result& result) const {
  Json list = Json::array();
  for (std::size_t i = 0; const Parameter& parameter : playback_.optimiser.study().parameters) {
    Json& one = list.emplace_back(Json{{"name", parameter.name},
                                       {"min", number_or_null(parameter.min)},
                                       {"max", number_or_null(parameter.max)},
                                       {"log", parameter.scale == Scale::log}});
    if (result.estimate.size() > 0) one["estimate"] = result.estimate[static_cast<Index>(i)];
    if (const auto& interval = result.interval[i]) {
      one["interval"] = {interval->low, interval->high};
    }
    if (i < paths_.size()) one["path"] = paths_[i].to_json();
    ++i;
  }
  return list;
}

Json Trace::to_json(const std::string& title) const {
  const Optimiser& optimiser = playback_.optimiser;
  const Study& study = optimiser.study();
  const Result result = optimiser.result();
  Json data = detail::to_json(result, study);
  data.erase("estimate");
  data.erase("interval");
  for (std::size_t k = 0; k < values_.size(); ++k) {
    const Constraint& constraint = study.constraints[k];
    data["constraints"][k].update(
        {{"values", values_[k].to_json()},
         {"multipliers", multipliers_[k].to_json()},
         {"min", number_or_null(constraint.min)},
         {"max", constraint.is_measured() ? number_or_null(constraint.max) : Json(0)}});
  }
  std::vector<std::string> notes = advice(result, study, paths_);
  if (!playback_.complete) {
    notes.emplace_back(
        "Part of this study was code, which a journal cannot hold. The answer here is worked out "
        "without it.");
  }
  data.update(
      {{"title", title},
       {"goal", study.goal == Goal::maximise ? "maximise" : "minimise"},
       {"budget", optimiser.budget() == unlimited_pairs ? Json() : Json(optimiser.budget())},
       {"parameters", parameters(result)},
       {"losses", loss_.to_json()},
       {"failures", failures_},
       {"advice", notes}});
  return data;
}

}  // namespace dither::detail

#include "adapters/frontends/report/trace.hpp"

#include "adapters/formats/text/reading_form.hpp"
#include "adapters/frontends/report/advice.hpp"
#include "adapters/frontends/report/slices.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t most_charts = 100;
constexpr std::size_t most_failures = 50;
constexpr std::size_t pairs_for_pace = 200;
constexpr std::size_t most_marks = 500;
constexpr std::size_t most_readings = 3000;

Json number_or_null(std::optional<double> value) { return value ? Json(*value) : Json(); }

}  // namespace

Trace::Trace(const JournalReader& reader)
    : playback_(reader),
      paths_(std::min(playback_.optimiser.study().parameters.size(), most_charts)),
      values_(std::min(playback_.optimiser.study().constraints.size(), most_charts)),
      multipliers_(values_),
      limit_readings_(values_) {}

void Trace::add(const JournalReader& reader) {
  if (!reader.record().is_news) return add_record(reader);
  JournalReader again = reader.from_the_start();
  *this = Trace(again);
  while (again.records() < reader.records() && again.next() != nullptr) add_record(again);
}

void Trace::add_measurement(const Measurement& one) {
  using Kind = Measurement::Kind;
  constexpr std::size_t most_values = 1'000'000;
  const Optimiser& run = playback_.optimiser;
  // A withdrawn pair was counted when it was asked.
  const auto count = static_cast<double>(run.pairs() + (one.is_withdrawn ? 0 : 1));
  const bool was_read = one.kind == Kind::told || one.kind == Kind::added;
  const bool is_usual = one.kind == Kind::told && !one.is_withdrawn;
  if (!was_read || one.is_withdrawn) {
    const std::string side = one.side ? concat(" ", to_string(*one.side)) : "";
    failures_.push_back(
        {{"id", one.kind == Kind::added ? concat("added ", one.id) : concat(one.id, side)},
         {"time", one.time},
         {"reason", was_read
                        ? concat("withdrawn: it read ", one.reading.loss)
                        : (one.kind == Kind::skipped ? "skipped: " : "failed: ") + one.reason}});
    if (failures_.size() > most_failures) failures_.pop_front();
  }
  if (one.kind == Kind::failed) return;
  if (was_read && !one.is_withdrawn) add_limit_readings(one.reading, run.pairs() + 1);
  if (was_read && std::isnan(one.reading.loss) && !one.is_withdrawn) return;
  latest_.push_back(one);
  latest_.back().reading.outputs = {};
  if (latest_.size() > std::min(most_readings, 1 + most_values / run.study().parameters.size()))
    latest_.pop_front();
  if (!is_usual) {
    const char* kind = one.is_withdrawn ? "withdrawn" : was_read ? "added" : "skipped";
    marks_.push_back({kind, count, was_read ? Json(one.reading.loss) : Json()});
    if (marks_.size() > most_marks) marks_.pop_front();
  } else if ((run.pairs() + 1) % stride_ == 0 && !run.study().compare) {
    readings_.push_back({count, one.reading.loss});
  }
  if (readings_.size() <= most_readings) return;
  stride_ *= 2;
  std::erase_if(readings_,
                [&](const auto& row) { return static_cast<std::uint64_t>(row[0]) % stride_ != 0; });
}

void Trace::add_record(const JournalReader& reader) {
  const std::vector<Measurement> taken = measurements_.take(reader);
  for (const Measurement& one : taken) add_measurement(one);
  const Record& record = reader.record();
  const Optimiser& optimiser = playback_.optimiser;
  if (first_time_ == 0) first_time_ = record.time;
  add_event(record);
  const auto pending =
      record.settles_sides() ? Internals::find(optimiser, record.pair.id) : std::nullopt;
  if (pending && !pending->any_skipped && (pending->told[0] || record.told[0]) &&
      (pending->told[1] || record.told[1])) {
    // The tell makes way for the next pair, so this one is read first.
    const auto loss = [&taken, earlier = pending->loss](Side side) {
      const auto told = std::ranges::find(taken, side, &Measurement::side);
      return told != taken.end() ? told->reading.loss : earlier[static_cast<std::size_t>(side)];
    };
    const double plus = loss(Side::plus);
    const double minus = loss(Side::minus);
    const bool compares = optimiser.study().compare;
    const double middle = compares ? plus - minus : plus / 2 + minus / 2;
    const auto [low, high] = compares ? std::pair(middle, middle)
                                      : std::pair(std::min(plus, minus), std::max(plus, minus));
    const double milliseconds = 1000 * std::max(record.time - first_time_, 0.0);
    if (!std::isnan(middle)) {
      loss_.add(optimiser.pairs() + 1, middle, low, high);
      timeline_.add(static_cast<std::uint64_t>(milliseconds), middle, low, high);
    }
    add_pair(*pending->pair);
  }
  const std::uint64_t pairs_before = optimiser.pairs();
  playback_.apply(reader);
  if (optimiser.pairs() > pairs_before) pair_times_.push_back(playback_.seconds_running);
  if (pair_times_.size() > pairs_for_pace) pair_times_.pop_front();
  if (!values_.empty() && optimiser.pairs() >= next_constraints_) add_constraints();
}

void Trace::add_limit_readings(const Reading& reading, std::uint64_t pair) {
  const std::vector<Constraint>& limits = playback_.optimiser.study().constraints;
  for (std::size_t k = 0, channel = 0;
       k < limit_readings_.size() && channel < reading.measured.size(); ++k) {
    if (!limits[k].is_measured()) continue;
    const double value = reading.measured[channel++];
    if (!std::isnan(value)) limit_readings_[k].add(pair, value, value, value);
  }
}

void Trace::add_event(const Record& record) {
  const bool is_order = record.type == Record::Type::event && record.happening != Happening::found;
  if (!is_order && record.type != Record::Type::trip) return;
  const std::string_view what =
      is_order ? happening_names.at(static_cast<std::size_t>(record.happening)) : record.text;
  events_.push_back({{"pair", playback_.optimiser.pairs()}, {"time", record.time}, {"what", what}});
  if (events_.size() > most_failures) events_.pop_front();
}

/// At the pace of the latest pairs. Null if that is not known, or the run has no end.
Json Trace::seconds_left() const {
  const Optimiser& run = playback_.optimiser;
  if (run.done()) return 0;
  double left = run.study().time_limit.value_or(infinity) - playback_.seconds_running;
  if (pair_times_.size() > 1 && run.budget() != unlimited_pairs) {
    const double pace =
        (pair_times_.back() - pair_times_.front()) / static_cast<double>(pair_times_.size() - 1);
    left = std::min(left, pace * static_cast<double>(run.budget() - run.pairs()));
  }
  return left < infinity ? Json(std::max(left, 0.0)) : Json();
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
  next_constraints_ =
      result.pairs + 1 +
      result.pairs /
          (paths_.size() <= 12 && !has_outputs_or_contexts(playback_.optimiser.study()) ? 40 : 6);
  for (std::size_t k = 0; k < values_.size(); ++k) {
    const auto& [name, value, multiplier, satisfied] = result.constraints[k];
    if (value) values_[k].add(result.pairs, *value, *value, *value);
    multipliers_[k].add(result.pairs, multiplier, multiplier, multiplier);
  }
}

Json Trace::parameters(const Result& result) const {
  Json list = Json::array();
  const Json cuts = slices(playback_.optimiser, result.estimate, latest_);
  for (std::size_t i = 0; const Parameter& parameter : playback_.optimiser.study().parameters) {
    Json& one = list.emplace_back(Json{{"name", parameter.name},
                                       {"min", number_or_null(parameter.min)},
                                       {"max", number_or_null(parameter.max)},
                                       {"log", parameter.scale == Scale::log}});
    if (result.estimate.size() > 0)
      one["estimate"] = value_json(parameter, result.estimate[static_cast<Index>(i)]);
    if (!parameter.names.empty()) one["names"] = parameter.names;
    if (const auto& interval = result.interval[i]) {
      one["interval"] = {interval->low, interval->high};
    }
    if (i < paths_.size() && parameter.names.empty()) one["path"] = paths_[i].to_json();
    if (i < cuts.size() && parameter.names.empty()) one["slice"] = cuts[i];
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
        {{"values", (constraint.is_measured() ? limit_readings_ : values_)[k].to_json()},
         {"expected", constraint.is_measured() ? values_[k].to_json() : Json()},
         {"trip_min", number_or_null(constraint.trip_min)},
         {"trip_max", number_or_null(constraint.trip_max)},
         {"multipliers", multipliers_[k].to_json()},
         {"min", number_or_null(constraint.min)},
         {"max", constraint.is_measured() ? number_or_null(constraint.max) : Json(0)}});
  }
  Json output_names = Json::array();
  for (const Output& output : study.outputs) output_names.push_back(output.name);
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
       {"timeline", timeline_.to_json()},
       {"seconds_left", seconds_left()},
       {"paused", playback_.is_paused},
       {"setting", latest_.empty() ? Json() : named(study, latest_.back().setting)},
       {"channels", ReadingForm(study).told_names()},
       {"output_names", output_names},
       {"latest", latest_.empty() ? Json() : Json(latest_.back().reading.measured)},
       {"events", events_},
       {"readings", readings_},
       {"stride", stride_},
       {"marks", marks_},
       {"compare", study.compare},
       {"failures", failures_},
       {"advice", notes}});
  return data;
}

Json outline_of(const Json& data) {
  Json outline = {{"estimate", Json::object()}};
  for (const char* key :
       {"title", "state", "pairs", "gain", "loss", "feasible", "losses", "compare"})
    outline[key] = data.at(key);
  for (const Json& parameter : data.at("parameters")) {
    if (parameter.contains("estimate"))
      outline["estimate"][parameter.at("name").get<std::string>()] = parameter["estimate"];
  }
  return outline;
}

Json trace_journal(JournalReader& reader, const std::string& title) {
  Trace trace(reader);
  while (reader.next() != nullptr) trace.add(reader);
  return trace.to_json(title);
}

}  // namespace dither::detail

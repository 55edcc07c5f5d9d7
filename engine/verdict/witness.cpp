#include "engine/verdict/witness.hpp"

#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// As many settings as fit in a few megabytes.
std::size_t affordable(const Problem& problem, Index most) {
  constexpr Index most_numbers = 500'000;
  return static_cast<std::size_t>(std::clamp<Index>(most_numbers / problem.size(), 1, most));
}

}  // namespace

// A start that has not been read is visited only if nothing that is measured could forbid it.
Witness::Witness(const SharedProblem& problem, bool lends)
    : best{problem->space.start, Vector::Constant(problem->channels, infinity)},
      problem_(problem),
      known_(problem),
      lends_(lends),
      may_visit_(problem->channels == 1 && known_.all_hold(problem->space.start, Which::hard)),
      visits_(lends ? affordable(*problem, 128) : 0, Visit{.estimate = best.setting}),
      recent_(2 * affordable(*problem, 24), best) {
  start_is_allowed = known_.all_hold(problem->space.start);
}

void Witness::open_stretch(const Pair& pair) {
  const Space& space = problem_->space;
  double sum = 0;
  for (Index i = 0; i < space.size(); ++i)
    sum += square(space.to_z(i, pair.plus[i]) - space.to_z(i, pair.minus[i]));
  if (pairs_ == 2) first_ = stretches_[0];
  stretches_ = {Stretch{{}, sum / static_cast<double>(4 * space.size())}, stretches_[0],
                stretches_[1]};
  stretch_begin_ = pairs_ == 1 ? 0 : pairs_ - 1;
  if (pairs_ <= 9) opening.add(stretches_[1].means.mean);
}

void Witness::sight(const Vector& setting, VectorIn readings) {
  const bool is_within =
      problem_->meets_measured_limits([&](Index channel) { return readings[channel]; });
  if (setting[0] == problem_->space.start[0] && setting == problem_->space.start) {
    may_visit_ =
        is_within && (may_visit_ || start.count == 0) && known_.all_hold(setting, Which::hard);
    start_is_allowed &= is_within;
    is_exact &= start.count == 0 || readings[0] == start.mean;
    start.add(readings[0]);
  }
  // A glitch is what is likeliest to read lowest.
  if (is_exact && best.is_taken && setting[0] == best.setting[0] && setting == best.setting)
    is_exact = readings[0] == best.readings[0];
  if (!is_within || !(readings[0] < best.readings[0]) || !is_exact) return;
  const Space& space = problem_->space;
  const bool is_inside =
      (setting.array() >= space.min.array() && setting.array() <= space.max.array()).all();
  for (Index i = 0; i < space.size() && space.any_grid; ++i) {
    if (space.snap(i, setting[i]) != setting[i]) return;
  }
  if (!is_inside || !known_.all_hold(setting)) return;
  best.setting = setting;
  best.readings = readings;
  best.is_taken = true;
}

void Witness::observe_settings(const MeasuredPair& measured) {
  const bool is_lone = is_check(measured.pair);
  const bool is_repeat = is_lone && measured.is_whole() && !std::isnan(measured.mean());
  for (const Side side : {Side::plus, Side::minus}) {
    if (measured.is_skipped(side)) {
      may_visit_ &= measured.pair[side] != problem_->space.start;
      continue;
    }
    const auto readings = measured.readings.col(static_cast<Index>(side));
    if (readings.hasNaN()) continue;  // Some value is missing.
    if (is_repeat) is_exact &= measured.half_difference() == 0;
    sight(measured.pair[side], readings);
    if (!is_lone && problem_->size() > most_dense) continue;
    // Checks have the first half to themselves, since they are the likeliest to lie at the answer.
    const std::size_t half = recent_.size() / 2;
    Sighting& latest = recent_[(is_lone ? 0 : half) + sightings_[is_lone ? 0 : 1]++ % half];
    latest.is_taken = true;
    latest.setting = measured.pair[side];
    latest.readings = readings;
  }
  if (is_repeat && lends_) observe_check(measured);
}

void Witness::observe_check(const MeasuredPair& measured) {
  const double scatter = square(measured.half_difference());
  if (start_id_ > 1 && measured.pair.id == start_id_ + 1) {
    Visit& visit = visits_[visit_count_++ % visits_.size()];
    visit.fall = start_mean_ - measured.mean();
    visit.at_start = start_scatter_;
    visit.at_estimate = scatter;
    visit.estimate = measured.pair.plus;
    falls_.add(visit.fall);
    noise_.add(start_scatter_ + scatter);
  } else if (measured.pair.plus == problem_->space.start && measured.pair.id > 16) {
    start_id_ = measured.pair.id;
    start_mean_ = measured.mean();
    start_scatter_ = scatter;
  }
}

void Witness::add(const Observation& observation) {
  Vector readings(problem_->channels);
  readings[0] = observation.reading.loss;
  std::ranges::copy(observation.reading.measured, readings.begin() + 1);
  if (!readings.hasNaN()) sight(observation.setting, readings);
}

// Visits come at each doubling of the run, and more often while they leave the gain in doubt.
bool Witness::claims(Pair& pair, const Vector& centre) {
  constexpr PairId first = 32, while_in_doubt = 32;
  constexpr double sure = 4;
  if (claimed_id_ > 0 && pair.id == claimed_id_ + 1) {
    pair.plus = pair.minus = centre;
    return true;
  }
  const double variance = std::max(noise_.mean, falls_.variance() / 2) / falls_.count;
  const bool is_in_doubt =
      falls_.count > 0 && visit_count_ < visits_.size() &&
      !(falls_.mean > sure * student_95(2 * falls_.count) / z95 * std::sqrt(variance));
  const PairId due =
      std::max(first, is_in_doubt ? claimed_id_ + std::max(while_in_doubt, claimed_id_ / 16)
                                  : 2 * claimed_id_);
  if (!may_visit_ || pair.id < due || knows_start()) return false;
  claimed_id_ = pair.id;
  pair.plus = pair.minus = problem_->space.start;
  return true;
}

std::optional<Vicinity> Witness::near(const Vector& setting) const {
  constexpr double as_near = 1.5, touching = 0.05;  // Times the least distance; and in steps.
  constexpr double another_name = 100;              // In steps.
  const Space& space = problem_->space;
  std::vector<double> distances;
  for (const Sighting& one : recent_) {
    double sum = one.is_taken ? 0 : infinity;
    for (Index i = 0; const Parameter& parameter : problem_->study.parameters) {
      const double apart = space.to_z(i, one.setting[i]) - space.to_z(i, setting[i]);
      sum += square(apart != 0 && !parameter.names.empty() ? another_name : apart);
      ++i;
    }
    distances.push_back(std::sqrt(sum));
  }
  if (sightings_[0] + sightings_[1] == 0) return std::nullopt;
  const double reach = std::max(as_near * std::ranges::min(distances), is_exact ? 0 : touching);
  const Vector zeros = Vector::Zero(problem_->channels);
  Vicinity mean{Vector::Zero(space.size()), zeros, zeros};
  for (std::size_t k = 0; k < distances.size(); ++k) {
    if (distances[k] > reach) continue;
    const Vector deviation = recent_[k].readings - mean.readings;
    mean.readings += deviation / ++mean.count;
    mean.scatter += deviation.cwiseProduct(recent_[k].readings - mean.readings);
    mean.setting += (recent_[k].setting - mean.setting) / mean.count;
    mean.is_of_checks &= 2 * k < distances.size();
  }
  mean.scatter /= std::max(mean.count - 1, 1.0);
  return mean;
}

}  // namespace dither::detail

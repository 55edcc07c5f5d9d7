#include "engine/search/sensors.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// Distances need only be rough, and must not cost a large study a pass over its parameters.
constexpr Index most_sampled = 16;

}  // namespace

Sensors::Sensors(const Problem& problem)
    : checks_(static_cast<std::size_t>(problem.channels)),
      last_(Vector::Constant(std::min(problem.size(), most_sampled), not_a_number)),
      middle_(last_),
      control_(problem.size()) {}

bool Sensors::observe(const Problem& problem, const Slot& measured) {
  if (problem.study.compare) return true;
  judge_loss(problem, measured, check(problem, measured));
  if (loss_ >= Loss::seems_dead || checks_[0].state() == SensorCheck::State::repeating ||
      (measured.is_control && !measured.is_foreign)) {
    ++left_out_;
    return false;
  }
  if (doubts_a_limit(problem)) return false;
  if (doubted_since_ == 0) keep_as_control(problem, measured);
  return true;
}

bool Sensors::check(const Problem& problem, const Slot& measured) {
  const Space& space = problem.space;
  const Index stride = space.size() / last_.size();
  using Sampled = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, most_sampled, 1>;
  Sampled plus(last_.size());
  Sampled minus(last_.size());
  for (Index k = 0, i = 0; k < last_.size(); ++k, i += stride) {
    plus[k] = measured.pair.plus[i] * space.inverse_step[i];
    minus[k] = measured.pair.minus[i] * space.inverse_step[i];
  }
  for (Index k = 0, i = 0; k < last_.size() && !space.is_linear; ++k, i += stride) {
    plus[k] = space.to_z(i, measured.pair.plus[i]);
    minus[k] = space.to_z(i, measured.pair.minus[i]);
  }
  if (std::isnan(last_[0])) last_ = middle_ = (plus + minus) / 2;
  std::array<double, 2> travel{};
  double shift = 0;
  for (Index k = 0; k < last_.size(); ++k) {
    const double middle = (plus[k] + minus[k]) / 2;
    travel[0] += (plus[k] - last_[k]) * (plus[k] - last_[k]);
    travel[1] += (plus[k] - minus[k]) * (plus[k] - minus[k]);
    shift += (middle - middle_[k]) * (middle - middle_[k]);
    last_[k] = minus[k];
    middle_[k] = middle;
  }
  if (travel[1] == 0 && !measured.is_check()) travel[1] = travel[0] + 1;
  shift = std::sqrt(shift * static_cast<double>(space.size()));
  bool has_leapt = false;
  for (std::size_t side = 0; side < travel.size(); ++side) {
    if (measured.skipped[side]) continue;
    const double distance = std::sqrt(travel[side]);
    for (Index channel = 0; SensorCheck & check : checks_) {
      const double sign = channel == 0 ? problem.loss_sign : 1;
      const double value = measured.readings(channel++, static_cast<Index>(side));
      if (!std::isnan(value)) check.observe(sign * value, distance, shift);
    }
    has_leapt |= checks_[0].far_values() > 0;
  }
  return has_leapt;
}

void Sensors::judge_loss(const Problem& problem, const Slot& measured, bool has_leapt) {
  using State = SensorCheck::State;
  SensorCheck& check = checks_[0];
  // The level of a loss may rightly change at a stroke, if it is tracked or follows a context, and
  // a model of the outputs may take it down by decades in one move.
  if (problem.study.track || problem.has_details) check.accept_level();
  if (check.is_dead()) {
    const bool is_tested = measured.is_control || measured.is_foreign || control_.id == 0;
    if (loss_ != Loss::is_dead)
      loss_ = loss_ == Loss::seems_dead && is_tested ? Loss::is_dead : Loss::seems_dead;
  } else {
    if (loss_ == Loss::seems_dead) check.believe_doubted();
    loss_ = has_leapt ? Loss::has_leapt : Loss::sound;
  }
  if (loss_ == Loss::sound && check.state() != State::repeating) {
    doubted_since_ = 0;
  } else if (doubted_since_ == 0) {
    doubted_since_ = measured.pair.id;
  }
  if (loss_ != Loss::is_dead) return;
  if (dead_since_ == 0) dead_since_ = doubted_since_;
  doubted_ = check;
}

void Sensors::keep_as_control(const Problem& problem, const Slot& measured) {
  // Recent enough to be within the check's memory, and rare enough to cost a large study nothing.
  constexpr PairId every = 6;
  if (measured.pair.id < control_.id + every || measured.is_foreign || !measured.is_whole()) return;
  for (const Index side : {0, 1}) {
    const auto reading_of = [&](Index channel) { return measured.readings(channel, side); };
    if (!problem.meets_measured_limits(reading_of) || measured.readings.hasNaN()) return;
  }
  control_ = measured.pair;
}

// A value that breaks its limit is always believed, since that is safe.
bool Sensors::doubts_a_limit(const Problem& problem) const {
  return std::ranges::any_of(problem.rows, [&](const Row& row) {
    if (!row.measured()) return false;
    const SensorCheck& check = checks_[static_cast<std::size_t>(row.channel)];
    const std::uint64_t enough = problem.study.constraints[row.constraint].cautious ? 1 : 2;
    const auto reading_of = [&](Index channel) {
      return channel == row.channel ? check.last() : not_a_number;
    };
    return check.state() != SensorCheck::State::sound ||
           (check.far_values() >= enough && problem.meets_measured_limits(reading_of));
  });
}

std::optional<Trip> Sensors::trip(const Problem& problem) const {
  for (std::size_t channel = 1, k = 0; channel < checks_.size(); ++k) {
    const Constraint& constraint = problem.study.constraints[k];
    if (!constraint.is_measured()) continue;
    const SensorCheck& check = checks_[channel++];
    if (check.is_dead()) return dead_sensor_trip(constraint, check.symptom());
  }
  return std::nullopt;
}

void Sensors::pardon() {
  for (SensorCheck& check : checks_) {
    if (check.is_dead()) check.pardon();
  }
  if (loss_ >= Loss::seems_dead) loss_ = Loss::sound;
}

std::string Sensors::warning() const {
  const SensorCheck& now = checks_[0];
  constexpr std::uint64_t more_than_a_pair = 3;
  const bool is_in_doubt = loss_ == Loss::seems_dead ||
                           (loss_ == Loss::has_leapt && now.far_values() >= more_than_a_pair);
  if (dead_since_ == 0 && !is_in_doubt) return {};
  std::string verdict = concat("the loss ", (dead_since_ != 0 ? doubted_ : now).symptom(),
                               ", so its sensor may be dead, from pair ",
                               dead_since_ != 0 ? dead_since_ : doubted_since_, " on");
  if (left_out_ == 0) return verdict;
  return concat(verdict, "; ", left_out_, left_out_ == 1 ? " pair is" : " pairs are", " left out");
}

}  // namespace dither::detail

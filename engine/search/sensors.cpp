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
      last_(Vector::Zero(std::min(problem.size(), most_sampled))),
      middle_(last_) {}

Sensors::Fate Sensors::observe(const Problem& problem, const Slot& measured) {
  if (problem.study.compare) return Fate::believed;
  const Space& space = problem.space;
  const Index stride = space.size() / last_.size();
  std::array<double, 2> travel{};
  double shift = 0;
  for (Index k = 0, i = 0; k < last_.size(); ++k, i += stride) {
    const auto in_steps = [&](double x) {
      return space.any_log ? space.to_z(i, x) : (x - space.start[i]) * space.inverse_step[i];
    };
    const double plus = in_steps(measured.pair.plus[i]);
    const double minus = in_steps(measured.pair.minus[i]);
    travel[0] += (plus - last_[k]) * (plus - last_[k]);
    travel[1] += (plus - minus) * (plus - minus);
    const double moved = (plus + minus) / 2 - middle_[k];
    shift += moved * moved;
    last_[k] = minus;
    middle_[k] += moved;
  }
  if (travel[1] == 0 && !measured.is_check()) travel[1] = travel[0] + 1;
  shift = std::sqrt(shift * static_cast<double>(space.size()));
  for (std::size_t side = 0; side < travel.size(); ++side) {
    if (measured.skipped[side]) continue;
    const double distance = std::sqrt(travel[side]);
    for (Index channel = 0; SensorCheck & check : checks_) {
      const double sign = channel == 0 ? problem.loss_sign : 1;
      check.observe(sign * measured.readings(channel++, static_cast<Index>(side)), distance, shift);
    }
  }
  const Fate judged = fate(problem);
  if (judged == Fate::believed) return doubts_a_limit(problem) ? Fate::withheld : judged;
  if (left_out_++ == 0) first_left_out_ = measured.pair.id;
  doubted_ = checks_[0];
  return judged;
}

Sensors::Fate Sensors::fate(const Problem& problem) const {
  using State = SensorCheck::State;
  const SensorCheck& loss = checks_[0];
  // The level of a loss that is tracked may rightly change at a stroke.
  const bool has_leapt = loss.state() == State::leapt && !problem.study.track;
  if (has_leapt && loss.has_leapt_up() == (problem.loss_sign > 0)) return Fate::skipped;
  const bool is_repeating = loss.state() == State::repeating || loss.state() == State::frozen;
  return has_leapt || is_repeating ? Fate::withheld : Fate::believed;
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
}

std::string Sensors::warning() const {
  if (left_out_ == 0) return {};
  return concat("the loss ", doubted_.symptom(), ", so its sensor may be dead; ", left_out_,
                left_out_ == 1 ? " pair is" : " pairs are", " left out, from pair ",
                first_left_out_, " on");
}

}  // namespace dither::detail

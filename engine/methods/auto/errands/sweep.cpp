#include "engine/methods/auto/errands/sweep.hpp"

#include <numbers>

#include "engine/problem/turns.hpp"

namespace dither::detail {
namespace {

/// In steps, which are a tenth of a turn where none is given.
constexpr double quarter_turn = 2.5;

/// Each move needs the one before it, and nothing may limit how far an angle is turned.
bool suits(const Domain& domain) {
  const Study& study = domain.problem->study;
  const auto turns_freely = [&](Index i) {
    const Parameter& one = study.parameters[static_cast<std::size_t>(i)];
    return wraps(one) && !one.step && !one.resolution && !one.max_move;
  };
  return domain.has_many() && std::ranges::all_of(domain.parameters(), turns_freely) &&
         study.constraints.empty() && study.in_flight == 1 && !study.track && !study.compare;
}

/// The angle of (x, y) in quarter turns, to within 0.001 of one (Rajan and others, 2006).
double quarters_to(double x, double y) {
  const double tangent =
      std::min(std::abs(x), std::abs(y)) / (std::max(std::abs(x), std::abs(y)) + square(tiny));
  double angle =
      tangent * (0.5 + (1 - tangent) * (0.2447 + 0.0663 * tangent) * 2 / std::numbers::pi);
  if (std::abs(y) > std::abs(x)) angle = 1 - angle;
  return std::copysign(x < 0 ? 2 - angle : angle, y);
}

}  // namespace

Sweep::Sweep(const Domain& domain)
    : is_under_way_(suits(domain)),
      may_last_(!domain.problem->study.tolerance &&
                domain.problem->study.search == SearchScope::local) {
  anchor_.setZero(is_under_way_ ? domain.size() : 0);
}

// Until checks have borne them out, the moves since the last one may have brought nothing.
Estimate Sweep::level() const {
  const double doubt = has_gained_ && refutations_ == 0 ? 0.2 : 1;
  return {level_, noise_ / 2 + square(doubt * (checked_ - level_))};
}

void Sweep::next(const Vector& centre, Probe& probe) const {
  probe.middle = centre;
  probe.half.setZero();
  if (unchecked_ < batch_) probe.half[turned_ % centre.size()] = quarter_turn;
}

void Sweep::observe(const Sample& sample, Vector& centre) {
  constexpr int most_refutations = 3;  // A glitch, or a pair that fails, may make one.
  const Response read = sample.response(Sample::loss);
  if (!read.is_whole()) {
    ++refutations_;
    turned_ += sample.is_check ? 0 : 1;
  } else {
    sample.is_check ? check(read, centre) : turn(read, centre);
  }
  if (refutations_ >= most_refutations) end();
}

// The batches begin short, so that a loss which is no sinusoid costs few pairs.
void Sweep::check(const Response& read, Vector& centre) {
  constexpr Index shortest_batch = 4, longest_batch = 22;
  repeats_.add(2 * square(read.difference()));
  noise_ = std::min(repeats_.mean(), 2 * repeats_.median() / median_square);
  if (batch_ == 0) lap_began_at_ = first_ = checked_ = level_ = read.mean();
  const double fall = checked_ - read.mean();
  const double doubt = sure_sds * std::sqrt(noise_ * (1 + static_cast<double>(unchecked_) / 4));
  const bool is_refuted = fall + doubt < (checked_ - level_) / 2;
  refutations_ += is_refuted ? 1 : 0;
  batch_ = is_refuted ? shortest_batch : std::clamp(2 * batch_, shortest_batch, longest_batch);
  unchecked_ = 0;
  if (is_refuted && fall < 0) {
    centre = anchor_;
    level_ = checked_;
    return;
  }
  anchor_ = centre;
  checked_ = level_ = read.mean();
  has_gained_ = first_ - level_ > sure_sds * student_95(static_cast<double>(repeats_.size())) /
                                      z95 * std::sqrt(noise_);
  if (is_spent_) end();
}

// Along one angle the loss is  level + bend (1 - cos) + slope sin.
void Sweep::turn(const Response& read, Vector& centre) {
  const double slope = read.difference(), bend = read.mean() - level_;
  // An angle whose effect is lost in the noise is held back, as if it bent more.
  const double held = 2 * noise_ / (std::sqrt(square(slope) + square(bend)) + tiny);
  const double x = (bend > std::abs(slope) ? bend / gain() : bend) + held;
  const double length = std::sqrt(square(x) + square(slope)) + square(tiny);
  centre[turned_ % centre.size()] += quarter_turn * quarters_to(x, -slope);
  level_ += bend * (1 - x / length) - square(slope) / length;
  slopes_ += square(slope);
  bends_ += std::abs(bend);
  ++unchecked_;
  if (++turned_ % centre.size() == 0) end_lap(static_cast<double>(centre.size()));
}

// Overshooting speeds up angles that are coupled, as in successive over-relaxation. Once noise is
// all that moves them, a falling gain averages it away.
double Sweep::gain() const {
  constexpr double first = 1.5, by_calm_lap = 0.15;
  return first / (1 + by_calm_lap * calm_laps_);
}

// Angles that act alone have bends that add up to the depth, and beams to twice that. Where they
// add up to far more, turning all at once would be of no use at the end either.
void Sweep::end_lap(double size) {
  constexpr double leeway = 1.1, tangled = 4;
  constexpr double patience = 3.8;  // Idle laps, after which the leeway has doubled.
  // Of the depth. Without noise, the descent ends a search faster.
  constexpr double slight = 0.002;
  const double by_noise = noise_ / (2 - gain());
  const double fall = std::exchange(lap_began_at_, level_) - level_, depth = first_ - level_;
  const double bends = std::exchange(bends_, 0);
  const bool is_tangled = depth > bends / size && bends > tangled * depth;
  // The noise is known only roughly, so each lap that brings no fall eases the test.
  idle_laps_ = fall < 2 * std::sqrt(noise_) ? idle_laps_ + 1 : 0;
  const double ease = is_calm() ? 1 : 1 + square(idle_laps_ / patience);
  calm_laps_ += std::exchange(slopes_, 0) / size <= ease * leeway * by_noise ? 1 : 0;
  is_spent_ = (is_calm() && !(is_tangled && may_last_)) ||
              std::abs(fall) + sure_sds * std::sqrt(noise_) < slight * depth;
}

}  // namespace dither::detail

#include "engine/methods/auto/steps/trust.hpp"

namespace dither::detail {
namespace {

// In radii.
constexpr double usual_reach = 1.2;
constexpr double shortest_reach = 0.2;
constexpr double growth = 1.65;

}  // namespace

Trust::Trust(const Vector& start, double radius)
    : anchor(start), step(Vector::Zero(start.size())), reach(usual_reach * radius) {}

void Trust::begin(Region& region, const Vector& target, const Move& move, int tries,
                  double most_share) {
  anchor = region.centre;
  keeps_course_ = 2 * step.dot(target - anchor) > step.norm() * (target - anchor).norm();
  step = target - anchor;
  region.centre = target;
  move_ = move;
  share_ = 1;
  best_share_ = 0;
  most_share_ = std::clamp(2 * reach / (move.length + tiny), 1.0, most_share);
  tries_ = move.fall > 0 && move.slope < 0 ? tries : 0;
  outcome = Outcome::unchecked;
}

void Trust::call_for_check(bool is_forced, double radius, double rise) {
  constexpr double long_move = 0.55;  // In radii.
  // Until a model has been borne out, any move may fall off a peak that is narrower than the
  // region.
  const double at_stake = is_proven_ ? move_.fall : std::max(move_.fall, rise);
  const bool could_tell = at_stake > z95 * move_.level.sd();
  if (move_.length > 0 && (is_forced || could_tell || move_.length > long_move * radius))
    stage_ = Stage::due;
}

/// The lowest point of the parabola through the reading, or the present share if that is as good.
double Trust::better_share(double reading) const {
  constexpr double least = 0.28, most = 2;  // The usual safeguards of a line search.
  constexpr double notable = 0.28;          // A smaller change is not worth a pair.
  const double bend = (reading - move_.level.value - move_.slope * share_) / square(share_);
  const double lowest = bend > 0 ? -move_.slope / (2 * bend) : infinity;
  const double next = std::min(std::clamp(lowest, least * share_, most * share_), most_share_);
  const double promise = -(next - share_) * (move_.slope + bend * (next + share_));
  const bool is_worthwhile = std::abs(next / share_ - 1) > notable && promise > move_.level.sd();
  return is_worthwhile || best_share_ == 0 ? next : share_;
}

bool Trust::judge(double reading, Region& region, Domain& domain) {
  // Mending a limit may be meant to cost.
  const double bar = best_share_ > 0 ? best_level_
                                     : move_.level.value + std::max(-move_.fall, 0.0) +
                                           sure_sds * move_.level.sd();
  const bool is_better = reading < bar;
  if (is_better) best_share_ = share_, best_level_ = reading;
  if (!is_better) most_share_ = 0.7 * share_;
  const double tried = share_;
  const double next =
      tries_-- > 0 && (is_better || best_share_ == 0) ? better_share(reading) : share_;
  if (next != share_) {
    share_ = next;
    stage_ = Stage::due;
  } else {
    conclude(region.radius);
  }
  if (share_ == tried) return false;
  region.centre = anchor + share_ * step;
  if (share_ == 0 || !domain.round(region.centre)) region.centre = anchor;
  return true;
}

void Trust::conclude(double radius) {
  constexpr double good = 0.5, poor = 0.1;  // Shares of the expected fall.
  constexpr double retreat = 0.4;           // Of a move that has been undone.
  const double tried = length();
  const double fall = move_.level.value - best_level_;
  share_ = best_share_;
  stage_ = Stage::settled;
  is_proven_ = share_ > good;
  if (share_ > good && fall > good * move_.fall && move_.fall > move_.level.sd()) {
    outcome = Outcome::confirmed;
    reach = std::max(reach, growth * length());
  } else if (share_ > good && fall + move_.level.sd() > poor * move_.fall) {
    outcome = Outcome::tolerated;
  } else {
    outcome = Outcome::poor;
    reach = std::max(shortest_reach * radius,
                     share_ > 0 ? std::min(reach, length() / 0.8) : retreat * tried);
  }
}

void Trust::settle(double radius) {
  stage_ = Stage::settled;
  if (outcome == Outcome::confirmed || outcome == Outcome::poor) return;
  // With no reading to judge by, a course that is held at full stride earns a longer one.
  if (keeps_course_ && length() > 0.8 * reach) {
    reach = growth * length();
  } else {
    reach = std::max(usual_reach * radius, std::min(reach, length()));
  }
}

}  // namespace dither::detail

#pragma once

#include <algorithm>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Against drift, the sides of a pair take turns to be first.
inline Side side_in_turn(PairId id) { return id % 2 == 0 ? Side::minus : Side::plus; }

/// Chooses the side of a pair that a rig goes to first: the nearer, unless that lets drift in.
///
/// A drift looks like a slope along the way from the first side to the second. Those ways are
/// summed, and the sum is kept no longer than a few of them, so its effect on the slope dies away
/// as that of taking turns does.
class SideOrder {
 public:
  explicit SideOrder(const Study& study)
      : space_(study),
        ways_(Vector::Zero(space_.size())),
        // The method undoes the lag of a limit, and for that it has to know the order.
        takes_turns_(std::ranges::any_of(study.constraints, &Constraint::cautious)) {}

  /// `from` is where the rig is, and may be empty.
  Side first_of(const Pair& pair, const Vector& from) {
    constexpr double worth_it = 0.9;  // Of the longer travel.
    constexpr double least_slack = 4;
    const Side turn = side_in_turn(pair.id);
    if (takes_turns_ || from.size() == 0) return turn;
    double to_plus = 0, to_minus = 0, width = 0, along = 0, summed = 0;
    Vector way(space_.size());
    for (Index i = 0; i < way.size(); ++i) {
      const double here = space_.to_z(i, from[i]);
      const double plus = space_.to_z(i, pair.plus[i]), minus = space_.to_z(i, pair.minus[i]);
      to_plus += (plus - here) * (plus - here), to_minus += (minus - here) * (minus - here);
      way[i] = minus - plus;
      width += way[i] * way[i], along += way[i] * ways_[i], summed += ways_[i] * ways_[i];
    }
    if (!(width > 0)) return turn;
    const double nearer = std::min(to_plus, to_minus), further = std::max(to_plus, to_minus);
    const bool is_plus =
        nearer < worth_it * worth_it * further ? to_plus < to_minus : turn == Side::plus;
    double sign = is_plus ? 1 : -1;
    const double slack = least_slack + static_cast<double>(way.size());
    if (sign * along > 0 && summed + 2 * sign * along / std::sqrt(width) + 1 > slack) sign = -sign;
    for (Index i = 0; i < way.size(); ++i) ways_[i] += sign * way[i] / std::sqrt(width);
    return sign > 0 ? Side::plus : Side::minus;
  }

 private:
  Space space_;
  Vector ways_;  ///< The sum of the unit ways from first side to second, in steps.
  bool takes_turns_;
};

}  // namespace dither::detail

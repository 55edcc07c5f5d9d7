#pragma once

#include <algorithm>
#include <cmath>

#include "engine/methods/spsa/gains.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/problem.hpp"

namespace dither::detail {

/// Chooses the gain a if the study leaves it out, and clips the moves of gains that were chosen so.
/// With every gain given it changes nothing.
class Calibration {
 public:
  explicit Calibration(const Problem& problem)
      : space_(&problem.space),
        pairs_(std::clamp(budget_of(problem.study) / budget_share, fewest_pairs, most_pairs)) {}

  /// Takes in a half-difference read over a half-width of `c` steps. Returns false while θ has to
  /// hold still because a is not yet known.
  bool observe(double difference, double c, Gains& gains) {
    if ((++seen_ <= pairs_ || loss_slope_ == 0) && c != 0) {
      loss_slope_ += (std::abs(difference) / c - loss_slope_) / static_cast<double>(seen_);
    }
    if (!gains.calibrates_a() || gains.a != 0) return true;
    if (seen_ >= pairs_ && loss_slope_ != 0) {
      const double each = first_move / std::sqrt(static_cast<double>(space_->size()));
      gains.a = each / (loss_slope_ * gains.a_shape(1));
    }
    return false;
  }

  /// A gain that would move more than a step was calibrated on too flat a spot, so it is lowered.
  static double clip_difference(double difference, double a_n, double c, Gains& gains) {
    if (!gains.calibrates_a() || !(a_n * std::abs(difference) > c)) return difference;
    gains.a *= backoff;
    return std::copysign(c / a_n, difference);
  }

  /// Far outside a curved constraint the multipliers wind up, and a full push would overshoot.
  [[nodiscard]] double clip_gain(double a_n, const Vector& gradient, const Vector& theta,
                                 const Gains& gains) const {
    for (Index i = 0; i < theta.size() && gains.calibrates_r(); ++i) {
      a_n = std::min(a_n, 1 / std::abs(gradient[i] * space_->slope(i, theta[i])));
    }
    return a_n;
  }

  /// The typical size of the loss's gradient, in steps.
  [[nodiscard]] double loss_slope() const { return loss_slope_; }

  // Not kept: space_.
  void persist(Snapshot& kept) { kept(pairs_, seen_, loss_slope_); }

 private:
  // More pairs give a surer gain, and leave fewer to move with.
  static constexpr std::uint64_t budget_share = 20, fewest_pairs = 2, most_pairs = 10;
  static constexpr double first_move = 0.3;  ///< In steps: longer is quicker, and less stable.
  static constexpr double backoff = 0.8;     ///< Mild, so that one spike does not stall the run.

  const Space* space_;
  std::uint64_t pairs_;
  std::uint64_t seen_ = 0;
  double loss_slope_ = 0;
};

}  // namespace dither::detail

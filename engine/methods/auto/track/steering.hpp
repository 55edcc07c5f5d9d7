#pragma once

#include <vector>

#include "engine/methods/auto/track/dither_signal.hpp"
#include "engine/methods/auto/wide/diagonal_step.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

inline constexpr double narrowest_width = 1e-4;  ///< In steps.

/// Turns what the channels know into the centre's next move, and into the pairs' widths.
class Steering {
 public:
  Steering(const SharedProblem& problem, std::size_t block);

  /// The move to the model's constrained minimum, by at most `stride` steps in any parameter.
  /// `signs` is any vector of them. In the dark it moves only to mend a constraint.
  const Vector& next_move(std::vector<TrackedChannel>& channels, const Vector& centre,
                          const Vector& signs, double stride, bool is_dark);

  /// Sets the widths at which dithering and lagging together lose least.
  void choose_widths(std::vector<TrackedChannel>& channels, const Vector& centre, Widths& widths);

  /// The loss has jumped up by `rise`, so the optimum may lie as far off as would explain that.
  void reopen(std::vector<TrackedChannel>& channels, double rise, Widths& widths);
  /// The loss is still `excess` above what it was before it jumped; 0 once lock is regained.
  void expect_error(double excess);

  /// What dithering and lagging are expected to lose.
  [[nodiscard]] double usual_loss() const;
  /// Whether the trust, and not the curvature, has been setting the length of the moves.
  [[nodiscard]] bool is_held_back() const { return is_held_back_; }
  /// Whether a curvature, or a limit that presses, shows that there is an optimum to hold,
  /// by `sure` standard deviations.
  [[nodiscard]] bool sees_optimum(const TrackedChannel& loss, double sure) const;
  [[nodiscard]] const Vector& multipliers() const { return stepper_.multipliers; }

  double trust = 1;  ///< How far the centre may move in a block, in steps, as a root mean square.

  // Not kept: problem_.
  void persist(Snapshot& kept) {
    kept(trust, stepper_, block_, stiffness_, free_widths_, level_slope_, error_, noise_,
         curvature_before_, least_width_, is_held_back_);
  }

 private:
  void sum_doubts(const std::vector<TrackedChannel>& channels);
  [[nodiscard]] double guarded_excess(const Row& row, const TrackedChannel& channel) const;
  void narrow_at_bounds(const Vector& centre, Widths& widths) const;
  void set_free_widths(std::vector<TrackedChannel>& channels, const auto& wanted);

  SharedProblem problem_;
  DiagonalStep stepper_;
  double block_;
  Eigen::ArrayXd stiffness_;    ///< The Lagrangian's curvature, with its floors.
  Eigen::ArrayXd free_widths_;  ///< Before a bound narrows them, or a grid widens them.
  Eigen::ArrayXd level_slope_;  ///< Zeros.
  // Of the Lagrangian's slope times a width: the variance of its error, and of a block's noise.
  double error_ = 0, noise_ = 0;
  double curvature_before_ = 0, least_width_ = narrowest_width;  ///< For regaining lock.
  bool is_held_back_ = false;
};

}  // namespace dither::detail

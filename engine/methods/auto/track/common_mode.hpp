#pragma once

#include "engine/methods/auto/track/filter_bank.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/problem.hpp"

namespace dither::detail {

/// Follows the direction in which every parameter moves alike, if the loss is far flatter along it.
/// So it is for an array's phases against their reference, or a mirror's piston. A separable model
/// takes it to be as steep as the rest, and would leave an error there almost for ever.
class CommonMode {
 public:
  explicit CommonMode(std::size_t block);

  /// To be asked once a block: whether there is room and reason to spend a pair on it.
  /// `rise_noise` is as for `observe`.
  [[nodiscard]] bool claims_probe(const Problem& problem, const Vector& centre,
                                  double separable_curvature, double rise_noise);
  [[nodiscard]] double width() const { return width_; }

  /// A pair of half-width `half` read this half-difference, whose noise has the variance `noise`.
  /// Its mean lay `rise` above the level, give or take the variance `rise_noise`.
  void observe(double half, double half_difference, double noise, double rise, double rise_noise);

  /// The move to make in every parameter, which the caller then passes to `shift`.
  [[nodiscard]] double next_move(double separable_curvature) const;
  /// The parameters have moved by this much on average. Returns the change in the loss.
  double shift(double move);
  void reopen();

  void persist(Snapshot& kept) {
    kept(slope_, row_, direction_, block_, width_, noise_, curvature_, information_, probes_,
         blocks_, next_trial_);
  }

 private:
  [[nodiscard]] double doubt() const;
  [[nodiscard]] double stiffness() const;

  FilterBank slope_;
  Vector row_, direction_;
  double block_;
  double width_ = 1, noise_ = 0;
  double curvature_ = 0, information_ = 0;
  std::uint64_t probes_ = 0, blocks_ = 0, next_trial_ = 0;
};

}  // namespace dither::detail

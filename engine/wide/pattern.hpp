#pragma once

#include "engine/problem/placement.hpp"
#include "engine/wide/hadamard.hpp"

namespace dither::detail {

/// Lays out a round's pairs. An offset round measures each sign vector twice, at the centre plus
/// and minus one offset: the mean of the two gives the slopes, and their difference the curvatures.
class Pattern {
 public:
  struct Round {
    std::size_t rows = 0;  ///< Sign vectors.
    double radius = 1;
    bool offset = false;
  };

  explicit Pattern(const SharedProblem& problem);

  /// `force` is the Lagrangian's slope, and `noise` the variance of a half-difference.
  void begin(const Round& next, const Vector& centre, const Eigen::ArrayXd& force, double noise);
  void place(Pair& pair);

  [[nodiscard]] const Round& round() const { return round_; }
  [[nodiscard]] std::size_t block() const { return hadamard_.block(); }
  /// The signs of the round's offset.
  [[nodiscard]] const Vector& wander() const { return wander_; }

 private:
  SharedProblem problem_;
  Placement placement_;
  HadamardSigns hadamard_;
  Random random_;
  Round round_;
  Vector widths_, base_, wander_, signs_, half_, middle_;
  bool second_ = true;
};

}  // namespace dither::detail

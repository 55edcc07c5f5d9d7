#pragma once

#include "engine/methods/auto/wide/fences.hpp"
#include "engine/methods/auto/wide/hadamard.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/placement.hpp"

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
  void begin(const Round& next, const Vector& centre, const Fences& fences,
             const Eigen::ArrayXd& force, double noise);
  /// Offsets the round along `direction`, whose entries are at most 1, in place of random signs.
  void aim(const Vector& direction) { wander_ = direction; }
  void place(Pair& pair);
  /// A pair of no width, outside the round.
  void place_at(const Vector& z, Pair& pair) { placement_.place(z, half_.setZero(), pair); }

  [[nodiscard]] const Round& round() const { return round_; }
  [[nodiscard]] std::size_t block() const { return hadamard_.block(); }
  [[nodiscard]] const Vector& widths() const { return widths_; }
  /// The round's offset, in widths.
  [[nodiscard]] const Vector& wander() const { return wander_; }

  // Not kept: problem_, known_.
  void persist(Snapshot& kept) {
    kept(placement_, hadamard_, random_, round_, widths_, base_, wander_, signs_, half_, middle_,
         setting_, unshifted_, safe_scale_, second_);
  }

 private:
  void retreat_from_hard_constraints();
  bool shift_inside(double scale);

  SharedProblem problem_;
  KnownConstraints known_;
  Placement placement_;
  HadamardSigns hadamard_;
  Random random_;
  Round round_;
  Vector widths_, base_, wander_, signs_, half_, middle_;
  Vector setting_, unshifted_;
  double safe_scale_ = 1;  ///< The share of their width that the hard constraints left the pairs.
  bool second_ = true;
};

}  // namespace dither::detail

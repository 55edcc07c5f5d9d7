#pragma once

#include "engine/response/basis.hpp"

namespace dither::detail {

/// The variance of each term's coefficient, learnt by evidence.
///
/// A kind of term has one scale, and each term a heavy-tailed factor of its own (Tipping 2001). So
/// where most are 0 they are held there, and the few that are not go free.
class Prior {
 public:
  /// Takes up the terms of `basis`. Those that `before` had keep their factors. `signal` is the
  /// variance that the readings show over a step.
  void follow(const Basis& basis, const Basis& before, const Vector& relevance, double signal);

  /// Learns from a fit: each coefficient, and the variance that is left in it.
  void revise(const Basis& basis, const Vector& coefficients, const Vector& doubts, double signal);

  /// `spread` is the mean square of each local coordinate over the readings that count.
  [[nodiscard]] Vector variances(const Basis& basis, const Vector& spread) const;

  /// The variance that the terms of this degree in the parameters make, over a step.
  [[nodiscard]] double power(std::size_t degree) const { return powers_[degree]; }

  void persist(Snapshot& kept) { kept(scales_, powers_, shares_, factors_); }

 private:
  [[nodiscard]] double guess(Kind kind, double signal) const;
  [[nodiscard]] double usual(const Term& term, Index t) const {
    return scales_[static_cast<std::size_t>(term.kind)] * shares_[t];
  }

  std::array<double, kinds> scales_{};
  std::array<double, 5> powers_{};
  Vector shares_;  ///< Of each term in its kind's scale, by the relevance of its coordinates.
  Vector factors_;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/intake/sample.hpp"

namespace dither::detail {

/// Finds a parameter beyond some value of which nothing can be measured, and makes that a bound.
///
/// The bound lies between the furthest value that was read and the nearest that failed, so each
/// pair that reaches it halves the doubt.
class Fences {
 public:
  explicit Fences(const Domain& domain);

  /// Narrows the domain's bounds. Returns whether a fence explains the sample's failure.
  bool observe(const Sample& sample, Domain& domain);
  /// The search has gone to another part of the box.
  void forget() { read_ = -infinity, failed_ = infinity, strikes_ = 0; }
  /// Brings `z` back to values that were read. Returns whether a fence holds it.
  bool hold(Vector& z, double radius) const;

  // Not kept: bounds_.
  void persist(Snapshot& kept) { kept(read_, failed_, strikes_, retry_at_, is_watching_); }

 private:
  [[nodiscard]] bool stands(Index i, Index way) const;
  void build(Domain& domain);

  // A row for each parameter, and a column for each way: up, and down with the signs turned.
  Eigen::ArrayX2d bounds_, read_, failed_;
  Eigen::ArrayX2d strikes_;  ///< Failures in a row that lay beyond all that was read.
  double retry_at_ = 0;
  bool is_watching_ = false;  ///< Some side has failed.
};

}  // namespace dither::detail

#pragma once

#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// The rate at which the level changes by itself, as it does while a cloud passes. That also parts
/// the two sides of a pair, by an amount that depends on how they are read, and so is learnt.
class Trend {
 public:
  /// The level has changed by this much because the centre has moved.
  void allow_for(double rise) { level_ += rise; }
  /// Takes the level as a probe has it.
  void observe(double level, double now);
  /// The change in the level since this was last asked.
  Estimate advance(double now);

  /// Returns a half-difference's `miss` without the part that the trend explains.
  double correct(double miss);

 private:
  Latest<3> changes_;   ///< For each pair. The rate leaps only if they all say so.
  Latest<16> scatter_;  ///< Their squares, about the rate.
  Latest<16> misses_;
  double level_ = 0, observed_at_ = 0, advanced_at_ = 0;
  double rate_ = 0, leap_ = 0;
  double products_ = 0, squares_ = 0;  ///< The sums for the misses' regression on the rate.
};

}  // namespace dither::detail

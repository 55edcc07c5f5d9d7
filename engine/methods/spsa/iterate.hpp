#pragma once

#include <cstdint>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// θ, in the user's units, with the tests for its having run away or settled.
class Iterate {
 public:
  Iterate(const Space& space, bool watches_range);

  void move(Index i, double steps);
  /// Moves against `gradient`, which is in the user's units, by `gain`, and zeroes it.
  void descend(double gain, Vector& gradient);
  /// Counts a move of `theta` that was made directly, by its length in steps.
  void note_move(double steps) { unchecked_distance_ += steps; }

  [[nodiscard]] bool has_run_away();

  /// With no intervals to go by, precision means a whole doubling of the run within the tolerance.
  [[nodiscard]] bool has_settled(std::uint64_t n, double tolerance);

  Vector theta;

  // Not kept: space_.
  void persist(Snapshot& kept) { kept(theta, lowest_, highest_, unchecked_distance_); }

 private:
  const Space* space_;
  Vector lowest_, highest_;
  double unchecked_distance_ = 0;  ///< Bounds the distance moved, so theta is seldom scanned.
};

}  // namespace dither::detail

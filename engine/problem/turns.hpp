#pragma once

#include <vector>

#include "engine/problem/space.hpp"

namespace dither::detail {

/// Whether the parameter can go all the way round. Bounds that leave out part of a turn stop that.
bool wraps(const Parameter& parameter);

/// A method sees a periodic parameter as a line without bounds. This brings its values into the one
/// turn that the user sees, and back.
class Turns {
 public:
  explicit Turns(const std::vector<Parameter>& parameters);

  [[nodiscard]] bool any() const { return !circles_.empty(); }
  void wrap(Vector& x) const;
  /// Moves `x` to the turn that is nearest to `near`. A value that came from there gets its bits
  /// back.
  void unwrap(Vector& x, const Vector& near) const;

 private:
  struct Circle {
    Index index;
    double origin, period, resolution, max;

    [[nodiscard]] double wrapped(double x) const;
  };

  std::vector<Circle> circles_;
};

/// Where the turn that the user sees begins.
double origin_of_turn(const Parameter& parameter);

}  // namespace dither::detail

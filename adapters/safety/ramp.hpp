#pragma once

#include <vector>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Plans moves that keep to each parameter's bounds, grid and `max_move`.
class Ramp {
 public:
  explicit Ramp(const std::vector<Parameter>& parameters);

  /// The next setting on a straight way from `from` to `to`. From outside the bounds, the first
  /// move goes straight back in; if that is too far, it throws Error ("unsafe").
  [[nodiscard]] Vector next(const Vector& from, const Vector& to) const;

  [[nodiscard]] bool is_limited(Index i) const;
  [[nodiscard]] bool limits_any() const;
  [[nodiscard]] const Space& space() const { return space_; }

 private:
  std::vector<std::string> names_;
  Space space_;
  Vector longest_;
};

}  // namespace dither::detail

#pragma once

#include <map>
#include <string>
#include <vector>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// The parameters, with each list of numbers holding its safe value too.
Study with_safe_values(const Study& study, const std::map<std::string, double>& safe);

/// Plans moves that keep to each parameter's grid, `max_move` and travel. That is the range of its
/// bounds, and on to its safe value.
class Ramp {
 public:
  explicit Ramp(const Study& study, const std::map<std::string, double>& safe = {});

  /// The next setting on a straight way from `from` to `to`. From outside the bounds, the first
  /// move goes straight back in; if that is too far, it throws Error ("unsafe").
  [[nodiscard]] Vector next(const Vector& from, const Vector& to) const;

  /// Throws Error ("unsafe") if parameter `i` is further than `slack` outside its travel.
  void require_within(Index i, double value, double slack) const;

  [[nodiscard]] double longest_move(Index i) const { return longest_[i]; }
  [[nodiscard]] bool is_limited(Index i) const;
  [[nodiscard]] bool limits_any() const;
  [[nodiscard]] const Space& space() const { return space_; }

 private:
  std::vector<std::string> names_;
  Space space_;
  Vector longest_;
  Eigen::Array<bool, Eigen::Dynamic, 1> is_name_;
};

}  // namespace dither::detail

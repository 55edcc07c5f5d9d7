#pragma once

#include <optional>
#include <vector>

#include "dither/study.hpp"
#include "engine/numerics/probe_kernels.hpp"
#include "engine/problem/value_list.hpp"

namespace dither::detail {

using Eigen::Index;
using VectorIn = const Eigen::Ref<const Vector>&;
using VectorOut = Eigen::Ref<Vector>;

/// Its own step, or a tenth of its range or period, or else 1.
double nominal_step(const Parameter& parameter);

/// The multiple of `resolution` nearest to `x`, as the decimal that a person would write.
double nearest_multiple(double x, double resolution);

/// Converts between settings x, in the user's units, and z: steps away from the start.
struct Space {
  /// With `unrolled`, a parameter that wraps round has no bounds.
  explicit Space(const Study& study, bool unrolled = false);

  [[nodiscard]] Index size() const { return start.size(); }
  [[nodiscard]] double to_z(Index i, double x) const;
  /// Always within the bounds, whatever rounding does.
  [[nodiscard]] double to_x(Index i, double z) const;
  void to_z(const Vector& x, VectorOut z) const;
  void to_x(VectorIn z, Vector& x) const;
  /// The middle of `pair`, and half of the way between its sides, in steps.
  void locate(const Pair& pair, Vector& middle, Vector& half) const;
  /// For the kernels, which serve only if `is_linear`.
  [[nodiscard]] LinearAxes linear_axes() const;
  /// dx/dz.
  [[nodiscard]] double slope(Index i, double x) const {
    if (const ValueList* list = levels(i)) return list->gap(x) * list->ranks_in_a_step();
    return log[i] ? x * step[i] : step[i];
  }
  /// The spacing of the grid at `z`, in steps; 0 for a continuous parameter.
  [[nodiscard]] double cell(Index i, double z) const {
    if (const ValueList* list = levels(i)) return 1 / list->ranks_in_a_step();
    return resolution[i] / slope(i, to_x(i, z));
  }
  /// The nearest setting that can be applied.
  [[nodiscard]] double snap(Index i, double x) const;
  /// The same, so many cells of the grid further on.
  [[nodiscard]] double beside(Index i, double x, double cells) const;
  /// Null unless the parameter is a list.
  [[nodiscard]] const ValueList* levels(Index i) const {
    if (lists.empty()) return nullptr;
    const std::optional<ValueList>& list = lists[static_cast<std::size_t>(i)];
    return list ? &*list : nullptr;
  }

  Vector start, step, inverse_step;
  Vector resolution;         ///< 0 for a continuous parameter; the mean gap of a list.
  Vector min, max;           ///< On the grid, where there is one.
  Vector low, high;          ///< The bounds in z.
  Vector box_low, box_high;  ///< The same, but one turn of a parameter that wraps round.
  Eigen::Array<bool, Eigen::Dynamic, 1> log;
  std::vector<std::optional<ValueList>> lists;  ///< Empty if no parameter is one.
  const ProbeKernels* kernels;
  bool is_linear = true;  ///< No parameter is on a log scale, or a list.
  bool any_grid = false;
  bool any_bound = false;
};

}  // namespace dither::detail

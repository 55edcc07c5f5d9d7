#pragma once

#include <vector>

#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/problem/placement.hpp"

namespace dither::detail {

/// A pair in steps: its sides are middle ± half.
struct Probe {
  explicit Probe(Index size) : middle(Vector::Zero(size)), half(middle) {}

  Vector middle, half;

  void persist(Snapshot& kept) { kept(middle, half); }
};

/// Where the search is looking: a centre, and the root mean square of its probes' offsets.
struct Region {
  Vector centre;
  double radius;

  void persist(Snapshot& kept) { kept(centre, radius); }
};

/// In radii. A setting that is further from the centre is somewhere else.
inline constexpr double beyond_region = 4;

/// A refit takes the cube of the sites, and they must outnumber the square of the parameters.
inline constexpr Index most_for_kriging = 12;

inline double root_mean_square(VectorIn z) { return z.norm() / std::sqrt(z.size()); }

/// The settings that `auto` may choose from, in steps from the start. A fixed parameter is no part
/// of them, so it changes nothing in a run.
class Domain {
 public:
  /// `free` lists the parameters that it has, in order.
  Domain(const SharedProblem& shared, std::vector<Index> free);

  /// The parameters that are not fixed; the first, if all are.
  static std::vector<Index> free_parameters(const Study& study);

  [[nodiscard]] Index size() const { return low.size(); }
  /// More than a Gaussian process could serve.
  [[nodiscard]] bool has_many() const { return size() > most_for_kriging; }
  [[nodiscard]] Index parameter(Index i) const { return free_[static_cast<std::size_t>(i)]; }

  [[nodiscard]] bool is_name(Index i) const {
    return !problem->study.parameters[static_cast<std::size_t>(parameter(i))].names.empty();
  }
  /// Every parameter is on a grid, or a list.
  [[nodiscard]] bool is_discrete() const { return problem->space.any_grid && !is_mixed; }
  /// Keeps a parameter at `z`.
  void hold(Index i, double z) { low[i] = high[i] = z, is_fenced = true; }
  [[nodiscard]] bool is_held(Index i) const { return is_name(i) && low[i] == high[i]; }

  [[nodiscard]] const std::vector<Index>& parameters() const { return free_; }
  /// Its own parameters, and the fixed ones that have another value in `pair`.
  [[nodiscard]] std::vector<Index> parameters_with(const Pair& pair) const;

  void to_setting(VectorIn z, Vector& x);
  /// These return false if a fixed parameter has another value there.
  bool to_steps(const Vector& x, Vector& z);
  bool locate(const Pair& pair, Probe& probe);

  /// The nearest pair that may be measured. Returns false if a hard constraint has narrowed it.
  bool place(const Probe& probe, Pair& pair);
  /// Makes `probe` that pair.
  void realise(Probe& probe);

  [[nodiscard]] bool meets_known(VectorIn z);
  /// Moves `z` into the bounds and the known constraints. Returns false if it cannot.
  [[nodiscard]] bool project(VectorOut z);
  /// The same, onto the grid.
  [[nodiscard]] bool round(VectorOut z);
  /// The spacing of the grid at `z`; 0 for a continuous parameter.
  [[nodiscard]] double cell(Index i, double z) const {
    return problem->space.cell(parameter(i), z);
  }

  /// The distance from `z` to each parameter's nearer bound, as an expression.
  [[nodiscard]] auto room_at(const Vector& z) const { return (z - low).cwiseMin(high - z); }

  /// Of a known constraint.
  double excess(const Row& row, VectorIn z);
  void slope(const Row& row, VectorIn z, VectorOut slope);

  /// By how much a step that was a guess has grown.
  [[nodiscard]] double boldness() const { return std::max(scale, 1.0); }
  /// The half of a pair, cut down to what the steps allow.
  [[nodiscard]] SmallVector within_steps(const SmallVector& half) const {
    return half.cwiseMin(boldness() * widest).cwiseMax(-boldness() * widest);
  }

  SharedProblem problem;
  Vector low, high;  ///< The bounds, or fences within them.
  Vector widest;     ///< The largest half of a pair.
  double widest_radius, first_radius = 1;
  double scale = 1;        ///< The radius that a step stands for, as the run has corrected it.
  bool is_guessed = true;  ///< Neither a step nor a range gives any parameter's scale.
  bool is_cautious, is_fenced = false;
  bool is_mixed = false;  ///< Some parameters are on a grid, and some are not.

  // Not kept: free_, known_, repair_, whole_, setting_, pair_.
  void persist(Snapshot& kept) { kept(low, high, scale, is_fenced, placement_); }

 private:
  void scatter(VectorIn z, Vector& whole) const;
  bool gather(const Vector& whole, VectorOut z) const;

  std::vector<Index> free_;
  Placement placement_;
  KnownConstraints known_;
  GridRepair repair_;
  Probe whole_;  ///< With the fixed parameters too.
  Vector setting_;
  Pair pair_;
};

}  // namespace dither::detail

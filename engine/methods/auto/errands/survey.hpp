#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// What makes a search global: a share of the pairs looks over the whole box, and climbs from the
/// best places that it finds. One that outreads the centre becomes its Rival.
class Survey {
 public:
  explicit Survey(const Domain& domain);

  /// Whether the next pair should be its own. `is_lost` says that the local search sees nothing.
  bool claims_pair(double told, bool is_lost);
  /// Returns the number by which the pair is to be observed.
  Index next(Domain& domain, const Vector& centre, Probe& probe);
  /// `readings` are infinite for a side that is not allowed. `start_level` is the start's.
  void observe(const Probe& probe, std::array<double, 2> readings, Index number,
               double start_level);
  void remember(const Vector& setting, double reading);

  void persist(Snapshot& kept) {
    kept(low_, span_, sweep_, shares_, sites_, levels_, strides_, random_, claimed_, owed_,
         beats_start_);
  }

 private:
  static constexpr Index most_sites = 6;

  Vector low_, span_;
  Vector sweep_, shares_;  ///< The step from one place in the box to the next, and the latest.
  Eigen::MatrixXd sites_;
  Eigen::Array<double, most_sites, 1> levels_, strides_;  ///< A stride is a share of the box.
  Random random_;
  double claimed_ = 0, owed_ = 0;
  bool beats_start_ = false;
};

}  // namespace dither::detail

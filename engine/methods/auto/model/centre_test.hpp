#pragma once

#include <Eigen/Core>

#include "engine/methods/auto/model/region.hpp"
#include "engine/methods/auto/readings/archive.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// A score test of the model where it matters, near the centre. A polynomial can follow the wide
/// pairs well and still be wrong there; the narrow pairs then miss it all in one direction, which
/// shows long before their scatter does.
class CentreTest {
 public:
  explicit CentreTest(Index size) : scores_(Eigen::ArrayXd::Zero(size + 2)), squares_(scores_) {}

  void clear() { scores_ = squares_.setZero(); }

  /// `pull` is the equation's residual over its variance.
  void observe(const Region& region, const Entry& entry, Kind kind, double reach, double pull) {
    constexpr double inner_reach = 0.6;
    if (reach >= inner_reach) return;
    const double weighted = (1 - reach / inner_reach) * pull;
    const Index size = entry.plus.size();
    if (kind == of_mean) return add(size, weighted);  // A level.
    const SmallVector half = region.to_radii((entry.plus - entry.minus) / 2);
    const SmallVector middle = region.to_radii((entry.plus + entry.minus) / 2 - region.centre);
    for (Index i = 0; i < size; ++i) add(i, weighted * half[i]);  // A slope.
    add(size + 1, weighted * half.dot(middle));                   // A curvature.
  }

  /// As a normal deviate. The scores' own sizes give their variances, so noise may be of any kind.
  [[nodiscard]] double deviate() const {
    const double chi_squared = (squares_ > 0).select(scores_.square() / squares_, 0.0).sum();
    return chi_squared_deviate(chi_squared, static_cast<double>(scores_.size()));
  }

  void persist(Snapshot& kept) { kept(scores_, squares_); }

 private:
  void add(Index k, double term) {
    scores_[k] += term;
    squares_[k] += square(term);
  }

  Eigen::ArrayXd scores_, squares_;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/surrogates/box/box_sites.hpp"
#include "engine/methods/auto/surrogates/box/hyperparameters.hpp"

namespace dither::detail {

/// Settings in rows, and what a Covariance has worked out of them.
struct Points {
  Points(Index capacity, Index size);

  Index count = 0;
  Eigen::MatrixXd z;
  Eigen::MatrixXd x, squares;  ///< From the centre, in lengths; 0 for a name.
  Eigen::ArrayXd norms;
  /// 1 for a reading from a log; and the share of the run since a pair was read. Both are 0 for a
  /// setting that is yet to be read.
  Eigen::ArrayXd stale, ages;

  void persist(Snapshot& kept) { kept(count, z, x, squares, norms, stale, ages); }
};

/// The prior of a quantity over the box: a quadratic, a Matérn 5/2 process with a length for each
/// parameter, and a level and a slope for each name. Two names are always one over a length apart.
/// The level may also wander with time, jump between pairs, and differ in a log.
class Covariance {
 public:
  /// Room for one column.
  struct Scratch {
    explicit Scratch(Index capacity);
    Eigen::ArrayXd products, fourths, distances, matches, decay, by_distance, by_product;
  };

  explicit Covariance(const Chart& chart);

  /// Must follow any change of the `scales`.
  void update();
  void embed(Points& points, Index first) const;
  /// Between `count` of `points` from `first`, and row `j` of `others`.
  void column(const Points& points, Index first, Index count, const Points& others, Index j,
              Scratch& room, double* out) const;
  [[nodiscard]] double variance(const Points& points, Index j) const;
  /// Adds to the slopes of the `scales` that of the column's sum, with `weights` for the rows from
  /// `j` on.
  void add_slopes(const Points& points, Index j, VectorIn weights, Scratch& room);

  Hyperparameters scales;  ///< The parts' standard deviations, and then the lengths.
  Vector centre;
  Vector lengths;  ///< In steps.

  // Not kept: is_name_.
  void persist(Snapshot& kept) { kept(scales, centre, lengths, variances_); }

 private:
  enum Part : std::uint8_t {
    ripples,
    slope,
    coupling,
    curvature,
    bowl,
    name_level,
    name_slope,
    log_level,
    wander,
    shared_noise,
    parts
  };

  void compare(const Points& points, Index first, Index count, const Points& others, Index j,
               Scratch& room) const;

  Eigen::Array<bool, Eigen::Dynamic, 1> is_name_;
  std::array<double, parts> variances_{};
};

}  // namespace dither::detail

#include "engine/methods/auto/wide/secants.hpp"

#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// More converge faster on a quadratic, and hold on longer to a curvature that has changed.
constexpr Index most_secants = 12;

/// With more parameters no run affords enough whole rounds, so the memory is saved.
constexpr Index most_parameters = 20'000;

/// A change in slope must have this many times the variance of its noise to be kept.
constexpr double least_variance_ratio = 2;

}  // namespace

Secants::Secants(Index size)
    : moves_(Eigen::MatrixXd::Zero(size <= most_parameters ? size : 0, most_secants)),
      changes_(moves_),
      doubts_(Vector::Zero(most_secants)),
      band_(moves_.rows()),
      last_centre_(Vector::Zero(moves_.rows())),
      last_slope_(last_centre_),
      move_(last_centre_),
      slope_change_(last_centre_) {}

void Secants::observe(const Vector& centre, const Eigen::ArrayXd& slope, double doubt) {
  ++rounds_;
  if (moves_.rows() == 0) return;
  move_ = centre - last_centre_;
  slope_change_ = slope.matrix() - last_slope_;
  const double noise = doubt + last_doubt_;
  if (has_last_ && slope_change_.array().square().mean() > least_variance_ratio * noise) {
    // A move along which the loss bends down has no minimum, and belies the rest.
    if (!(move_.dot(slope_change_) > 0)) {
      count_ = 0;
    } else {
      band_.observe(move_, slope_change_, noise);
      const Index k = count_++ % most_secants;
      const double length = move_.norm();
      moves_.col(k) = move_ / length;
      changes_.col(k) = slope_change_ / length;
      doubts_[k] = noise / square(length);
    }
  }
  last_centre_ = centre;
  last_slope_ = slope;
  last_doubt_ = doubt;
  has_last_ = true;
}

bool Secants::solve(const Vector& centre, const Eigen::ArrayXd& slope, const Fences& fences,
                    double longest) {
  if (count_ == 0) return false;
  if (band_.predicts()) {
    band_.solve(slope, move_);
    move_ = (centre + move_).cwiseMax(fences.low).cwiseMin(fences.high) - centre;
    band_.multiply(move_, slope_change_);
    doubt_ = band_.doubt() * move_.array().square().mean();
  } else {
    solve_in_span(slope);
  }
  const double share =
      std::min(longest / move_.cwiseAbs().maxCoeff(), fences.share_inside(centre, move_));
  move_ *= share;
  slope_change_ *= share;
  doubt_ *= square(share);
  return share > 0 && move_.allFinite() &&
         slope.matrix().dot(move_) + slope_change_.dot(move_) / 2 < 0;
}

void Secants::solve_in_span(const Eigen::ArrayXd& slope) {
  constexpr double rounding = 1e-9;
  const Index count = std::min(count_, most_secants);
  pace(2 * count * count * move_.size());
  SmallMatrix curvature = SmallMatrix::Zero(count, count);
  curvature += moves_.leftCols(count).transpose().lazyProduct(changes_.leftCols(count));
  // A true curvature is symmetric, so the asymmetry measures how far this one can be believed.
  const double error = (curvature - curvature.transpose()).norm() / static_cast<double>(count);
  const Spectrum spectrum((curvature + curvature.transpose()) / 2);
  const double least = error + rounding * spectrum.values.cwiseAbs().maxCoeff();
  const SmallVector pull = moves_.leftCols(count).transpose().lazyProduct(slope.matrix());
  const SmallVector mix =
      -spectrum.with_values((spectrum.values.cwiseAbs().array() + least).inverse())
           .lazyProduct(pull);
  move_.noalias() = moves_.leftCols(count) * mix;
  slope_change_.noalias() = changes_.leftCols(count) * mix;
  doubt_ = doubts_.head(count).dot(mix.cwiseAbs2());
}

}  // namespace dither::detail

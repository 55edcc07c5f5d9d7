#include "engine/methods/auto/wide/krylov_space.hpp"

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {

KrylovSpace::KrylovSpace(Index size, Index most_directions)
    : directions_(Eigen::MatrixXd::Zero(size, std::min(size, most_directions))),
      responses_(directions_),
      curvature_(Eigen::MatrixXd::Zero(directions_.cols(), directions_.cols())),
      doubts_(Vector::Zero(directions_.cols())),
      move_(Vector::Zero(has_room() ? size : 0)),
      slope_change_(move_) {}

const Vector& KrylovSpace::next_offset(const Eigen::ArrayXd& slope, const Eigen::ArrayXd& stiffness,
                                       double noise_sd) {
  constexpr double wanted_error = 0.015;  // Of the mean curvature.
  constexpr double shortest = 1e-3;
  constexpr double least_entry = 1e-6;  // A parameter that is not offset at all reads no response.
  if (count_ == directions_.cols()) keep_flattest_half();
  pace(4 * directions_.size());
  move_ = slope / stiffness;
  for (Index k = 0; k < count_; ++k) move_ -= directions_.col(k).dot(move_) * directions_.col(k);
  move_ /= move_.cwiseAbs().maxCoeff() + tiny;
  move_ = (move_.array().abs() >= least_entry).select(move_, least_entry);
  const double wanted = noise_sd / (wanted_error * stiffness.mean());
  move_ *= std::clamp(wanted / std::sqrt(move_.array().square().mean()), shortest, 1.0);
  return move_;
}

bool KrylovSpace::observe(const Vector& offset, const Vector& change, double noise) {
  constexpr double beyond_chance = 9;  // In variance.
  constexpr double harmless = 0.1;     // Of the curvature: the misfit that a real loss is allowed.
  pace(8 * directions_.size());
  const double length = offset.norm();
  // A Hessian is symmetric, so each earlier response foretells a part of this one.
  double missed = 0;
  double expected = 0;
  for (Index k = 0; k < count_; ++k) {
    missed += square(directions_.col(k).dot(change) - responses_.col(k).dot(offset));
    expected += noise + doubts_[k] * square(length);
  }
  const bool agrees = missed <= beyond_chance * expected + square(harmless) * change.squaredNorm();
  if (!agrees) clear();

  auto direction = directions_.col(count_) = offset;
  auto response = responses_.col(count_) = change;
  for (Index k = 0; k < count_; ++k) {
    const double share = directions_.col(k).dot(direction);
    direction -= share * directions_.col(k);
    response -= share * responses_.col(k);
    noise += square(share) * doubts_[k];
  }
  const double rest = direction.norm();
  if (!(rest > length / 4) || !response.allFinite()) return agrees;
  direction /= rest;
  response /= rest;
  doubts_[count_] = noise / square(rest);
  for (Index k = 0; k <= count_; ++k) {
    curvature_(count_, k) = curvature_(k, count_) =
        (directions_.col(k).dot(response) + responses_.col(k).dot(direction)) / 2;
  }
  ++count_;
  return agrees;
}

// The flattest directions take longest to find again.
void KrylovSpace::keep_flattest_half() {
  const Spectrum spectrum(curvature_);
  count_ /= 2;
  for (Eigen::MatrixXd* columns : {&directions_, &responses_}) {
    for (Index i = 0; i < columns->rows(); ++i) {
      pace(curvature_.size());
      const SmallVector row = columns->row(i);
      columns->row(i).head(count_) = spectrum.vectors.leftCols(count_).transpose().lazyProduct(row);
    }
  }
  curvature_ = spectrum.values.asDiagonal();
  doubts_.setConstant(doubts_.mean());
}

bool KrylovSpace::solve(const Vector& centre, const Eigen::ArrayXd& slope, const Fences& fences,
                        double longest) {
  constexpr double sure = 3;  // Standard deviations of a curvature, by which it is damped.
  if (count_ == 0) return false;
  pace(6 * directions_.size());
  SmallMatrix factor = curvature_.topLeftCorner(count_, count_);
  factor.diagonal() +=
      sure * std::sqrt(static_cast<double>(count_)) * doubts_.head(count_).cwiseSqrt();
  if (!factorise(factor)) {
    clear();
    return false;
  }
  SmallVector mix = -directions_.leftCols(count_).transpose().lazyProduct(slope.matrix());
  forward_substitute(factor, mix);
  back_substitute(factor, mix);
  move_.noalias() = directions_.leftCols(count_) * mix;
  const double share =
      std::min(longest / move_.cwiseAbs().maxCoeff(), fences.share_inside(centre, move_));
  mix *= share;
  move_ *= share;
  slope_change_.noalias() = responses_.leftCols(count_) * mix;
  doubt_ = doubts_.head(count_).dot(mix.cwiseAbs2());
  return share > 0 && move_.allFinite();
}

}  // namespace dither::detail

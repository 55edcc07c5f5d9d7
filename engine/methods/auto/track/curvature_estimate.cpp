#include "engine/methods/auto/track/curvature_estimate.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// A curvature is never taken to be known better than to this share, so that a change is followed.
/// The loss hardly depends on an error of that size.
constexpr double least_doubt = 0.15;
constexpr double assumed_doubt = 0.3;

/// A curvature near 0 has no such limit, and is forgotten over so many readings instead.
constexpr double longest_memory = 2000;
constexpr double scatter_memory = 8;

/// A parameter that seems flatter than this share of the mean may only be badly known.
constexpr double least_shape = 0.03;
/// The parameters' spread counts only beyond this many times what chance explains, in variance.
constexpr double chance_allowance = 1.5;

}  // namespace

CurvatureEstimate::CurvatureEstimate(Index size)
    : shape_(Array::Ones(size)), moments_(Array::Zero(size)), information_(moments_) {}

void CurvatureEstimate::assume(const Vector& diagonal) {
  const auto curvatures = diagonal.array();
  if (!(curvatures.mean() > 0)) return;
  mean_ = curvatures.mean();
  mean_information_ = 1 / square(assumed_doubt * mean_);
  information_ = 1 / (assumed_doubt * curvatures.abs().max(least_shape * mean_)).square();
  moments_ = information_ * curvatures;
  reshape();
}

double CurvatureEstimate::doubt() const { return 1 / std::sqrt(mean_information_ + square(tiny)); }

void CurvatureEstimate::observe(const Array& widening, double rise, double noise) {
  const double exposure = (widening * shape_).sum();
  const double residual = rise - mean_ * exposure;
  scatter_ += (square(residual) - scatter_) / std::min(++count_, scatter_memory);
  const double weight = 1 / std::max({scatter_, noise, tiny});

  // Pairs that widen in every parameter at once cannot tell one from another.
  const bool tells_apart = widening.minCoeff() < 0 && widening.maxCoeff() > 0;
  if (tells_apart) {
    moments_ += weight * widening * (residual + widening * mean_ * shape_);
    information_ += weight * widening.square();
  }
  if (is_doubtful()) mean_information_ *= 1 - 1 / longest_memory;
  mean_information_ += weight * square(exposure);
  if (!(mean_information_ > 0)) return;
  mean_ += weight * exposure * residual / mean_information_;
  mean_information_ = std::min(mean_information_, 1 / square(least_doubt * mean_));
  if (tells_apart) reshape();
}

// James and Stein's shrinkage, for readings of unequal precision.
void CurvatureEstimate::reshape() {
  if (!(mean_ > 2 * doubt()) || !(information_ > 0).all()) return;
  shape_ = moments_ / information_;
  information_ =
      information_.min(1 / (least_doubt * shape_.abs().max(least_shape * mean_)).square());
  moments_ = information_ * shape_;
  const double common = shape_.mean();
  const double margin = chance_allowance + 4 / std::sqrt(static_cast<double>(shape_.size()));
  const double spread = (shape_ - common).square().mean() - margin * information_.inverse().mean();
  if (!(spread > 0) || !(common > 0)) {
    shape_ = 1;
    return;
  }
  shape_ =
      (common + (shape_ - common) / (1 + 1 / (spread * information_))).max(least_shape * common);
  shape_ /= shape_.mean();
}

void CurvatureEstimate::fade(double moved) {
  constexpr double changes_over = 2;  // Steps.
  constexpr double least_kept = 0.5;  // With nothing kept, the next reading could say anything.
  const double kept = std::max(1 / (1 + moved / square(changes_over)), least_kept);
  mean_information_ *= kept;
  moments_ *= kept;
  information_ *= kept;
}

void CurvatureEstimate::reopen(double jump) {
  const double size =
      std::max(std::abs(mean_), std::abs(jump) / static_cast<double>(shape_.size()));
  mean_information_ = std::min(mean_information_, 1 / square(size));
  count_ = 0;
}

}  // namespace dither::detail

#include "engine/methods/auto/wide/band.hpp"

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// Enough for neighbours two rows away in a square array.
Index lag_count(Index size) {
  return std::min<Index>({2 * static_cast<Index>(std::sqrt(size)) + 3, size, most_modelled});
}

/// The share of a new secant's variance that may go unexplained, beyond its noise.
constexpr double most_unexplained = 0.02;

/// A lag is kept if it is this many standard deviations from 0.
constexpr double convincing = 3;

/// The weight that earlier secants keep with each new one, since the curvature may change.
constexpr double retention = 0.8;

}  // namespace

Band::Band(Index size)
    : gram_(Eigen::MatrixXd::Zero(lag_count(size), lag_count(size))),
      moments_(SmallVector::Zero(gram_.rows())),
      lags_(moments_),
      residual_(Vector::Zero(size)),
      direction_(residual_),
      response_(residual_) {}

void Band::multiply(const Vector& move, Vector& change) const {
  pace(lags_.size() * (100 + 3 * move.size()));
  change = lags_[0] * move;
  for (Index lag = 1, rest = move.size() - 1; lag < lags_.size(); ++lag, --rest) {
    if (lags_[lag] == 0) continue;
    change.head(rest) += lags_[lag] * move.tail(rest);
    change.tail(rest) += lags_[lag] * move.head(rest);
  }
}

void Band::observe(const Vector& move, const Vector& change, double noise) {
  multiply(move, response_);
  const double missed = (change - response_).array().square().mean();
  const double unexplained = std::max(missed - 2 * noise, 0.0);
  predicts_ = lags_[0] > 0 && unexplained <= most_unexplained * change.array().square().mean() &&
              (predicts_ || missed < change.array().square().mean() / 4);
  doubt_ = unexplained / move.array().square().mean();

  const double weight = 1 / (noise + most_unexplained / 4 * change.array().square().mean());
  gram_ *= retention;
  moments_ *= retention;
  SmallVector row(lags_.size());
  for (Index i = 0; i < move.size(); ++i) {
    pace(400 + 6 * gram_.size());
    row[0] = move[i];
    for (Index lag = 1; lag < row.size(); ++lag) {
      row[lag] = (i >= lag ? move[i - lag] : 0) + (i + lag < move.size() ? move[i + lag] : 0);
    }
    gram_.selfadjointView<Eigen::Lower>().rankUpdate(row, weight);
    moments_ += weight * change[i] * row;
  }
  refit();
}

// Fits every lag, and then again with those that could be chance held at 0.
void Band::refit() {
  constexpr double held = 1e12;
  SmallVector ridges = gram_.diagonal() / held;
  for (int pass = 0; pass < 2; ++pass) {
    SmallMatrix factor = gram_;
    factor.diagonal() += ridges;
    if (!factorise(factor)) return;
    lags_ = moments_;
    forward_substitute(factor, lags_);
    back_substitute(factor, lags_);
    for (Index lag = 1; lag < lags_.size(); ++lag) {
      SmallVector unit = SmallVector::Unit(lags_.size(), lag);
      forward_substitute(factor, unit);
      if (square(lags_[lag] / convincing) > unit.squaredNorm()) continue;
      lags_[lag] = 0;
      ridges[lag] = held * gram_(lag, lag);
    }
  }
}

void Band::solve(const Eigen::ArrayXd& slope, Vector& move) {
  constexpr int iterations = 60;
  // Damping keeps a direction that is all but flat from being followed on the strength of an error.
  constexpr double least_damping = 0.01;  // Of the diagonal.
  const double damping = least_damping * lags_[0] + std::sqrt(doubt_);
  move.setZero();
  direction_ = residual_ = -slope;
  for (int iteration = 0; iteration < iterations; ++iteration) {
    multiply(direction_, response_);
    response_ += damping * direction_;
    const double before = residual_.squaredNorm();
    const double length = before / direction_.dot(response_);
    if (!(length > 0) || std::isinf(length)) return;
    move += length * direction_;
    residual_ -= length * response_;
    direction_ = residual_ + residual_.squaredNorm() / before * direction_;
  }
}

}  // namespace dither::detail

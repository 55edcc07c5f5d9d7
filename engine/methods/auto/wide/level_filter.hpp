#pragma once

#include <Eigen/Core>
#include <optional>
#include <utility>

#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// A channel's value at the centre. Probes lie around it, so with many parameters they read far
/// higher, by the mean curvature times their extent. Rounds of different extents separate the two.
class LevelFilter {
 public:
  [[nodiscard]] double value() const { return at_centre_.value_or(state_[0]); }
  /// Whether the last round read higher than the one before, beyond doubt.
  [[nodiscard]] bool rose() const { return rose_; }

  /// `extent` is half the probes' mean square distance; `curvature` is a guess at its mean.
  void observe(double reading, double extent, double noise, double curvature) {
    constexpr double failing_z_squared = 16;
    constexpr double least_doubt = 1e-6;  // So that a curvature of zero can still be learnt.
    const Eigen::Vector2d row(1, extent);
    const double surprise = square(reading - row.dot(state_));
    const double limit = failing_z_squared * (row.dot(covariance_ * row) + noise);
    rose_ = reading - row.dot(state_) + std::exchange(promised_, 0) > std::sqrt(limit);
    if (!(surprise <= limit)) {
      // The model has failed, so it begins again from this round.
      const double doubt = square(curvature) + square(reading / extent) * least_doubt;
      state_ << reading - extent * curvature, curvature;
      covariance_ << noise + doubt * square(extent), -doubt * extent, -doubt * extent, doubt;
      return;
    }
    const Eigen::Vector2d shared = covariance_ * row;
    const Eigen::Vector2d gain = shared / (row.dot(shared) + noise);
    state_ += gain * (reading - row.dot(state_));
    covariance_ -= gain * shared.transpose();
  }

  /// A reading of the centre itself. Where parameters interact, nothing else gives its value.
  void observe_centre(double reading, double noise) {
    constexpr double failing_z_squared = 9;
    const double error = reading - at_centre_.value_or(infinity);
    if (!(square(error) < failing_z_squared * (centre_variance_ + noise))) {
      at_centre_ = reading;
      centre_variance_ = noise;
      return;
    }
    const double gain = centre_variance_ / (centre_variance_ + noise);
    at_centre_ = reading - (1 - gain) * error;
    centre_variance_ *= 1 - gain;
  }
  void forget_centre() { at_centre_.reset(); }

  void move(double change, double variance) {
    if (at_centre_) *at_centre_ += change;
    centre_variance_ += variance;
    state_[0] += change;
    promised_ += change;
    covariance_(0, 0) += variance;
  }

  void persist(Snapshot& kept) {
    kept(state_, covariance_, promised_, at_centre_, centre_variance_, rose_);
  }

 private:
  Eigen::Vector2d state_ = Eigen::Vector2d::Zero();  ///< The value, and the mean curvature.
  Eigen::Matrix2d covariance_ = Eigen::Matrix2d::Zero();
  double promised_ = -infinity;  ///< The change that the model expects of the latest move.
  std::optional<double> at_centre_;
  double centre_variance_ = 0;
  bool rose_ = false;
};

}  // namespace dither::detail

#pragma once

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// How far a model's latest readings have kept to one side of it.
class Drift {
 public:
  void observe(double residual) {
    mean_ += (residual - mean_) / memory;
    variance_ += ((residual - mean_) * (residual - mean_) - variance_) / memory;
  }

  /// 0 while chance explains it, and nearly all of it once chance does not.
  [[nodiscard]] double offset() const {
    const double by_chance = z95 * z95 * variance_ / (2 * memory - 1);
    return mean_ * mean_ > by_chance ? mean_ - by_chance / mean_ : 0;
  }

 private:
  static constexpr double memory = 8;  ///< In pairs.

  double mean_ = 0, variance_ = 0;
};

}  // namespace dither::detail

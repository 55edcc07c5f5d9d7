#pragma once

#include <algorithm>
#include <utility>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// A variance that may change, from samples of it among which there may be spikes.
class NoiseEstimate {
 public:
  [[nodiscard]] double value() const { return value_; }
  [[nodiscard]] bool is_rough() const { return weight_ < enough_samples; }

  /// `sample` is a square whose mean is the variance.
  void add(double sample, double weight) {
    constexpr double recent_samples = 8;
    constexpr double fallen = 1.0 / 20;  // Eight samples are seldom that low by chance.
    const double clipped = is_rough() || value_ == 0 ? sample : std::min(sample, spike * value_);
    weight_ += weight;
    if (!(weight_ > 0)) return;
    value_ += weight / weight_ * (clipped - value_);
    recent_ += weight / std::min(weight_, recent_samples) * (clipped - recent_);
    if (recent_ < fallen * value_) restart(recent_);
  }

  /// A sample that no model enters. Two large ones running show that the noise has risen.
  void add_repeat(double sample) {
    const double lesser = std::min(sample, std::exchange(last_repeat_, sample));
    constexpr double risen = 9;
    lesser > risen* value_ ? restart(lesser) : add(sample, 1);
  }

  /// Lets the time of one pair pass.
  void fade() {
    constexpr double memory = 512;  // Pairs: enough for an error of 6%.
    weight_ *= 1 - 1 / memory;
  }

 private:
  static constexpr double enough_samples = 3.5;
  static constexpr double spike = 25;

  void restart(double guess) {
    value_ = recent_ = guess;
    weight_ = 2;
  }

  double value_ = 0, recent_ = 0, weight_ = 0, last_repeat_ = 0;
};

}  // namespace dither::detail

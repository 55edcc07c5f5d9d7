#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// The variance of the residuals, pooled over rounds for as long as they agree.
class RoundNoise {
 public:
  void observe(double reading, double squared_residual) {
    squares_ += squared_residual;
    ++count_;
    const auto seen = std::span(sizes_).first(std::min(distinct_, sizes_.size()));
    if (std::ranges::find(seen, std::abs(reading)) != seen.end()) return;
    if (distinct_ < sizes_.size()) sizes_[distinct_] = std::abs(reading);
    ++distinct_;
  }

  void close_round() {
    constexpr double by_chance = 2.5;
    constexpr double most_pooled = 400;
    constexpr double most_fall = 1e-4;  // In one round, so that readings with no noise stay finite.
    const bool has_changed =
        !is_discrete() && variance_ > 0 &&
        std::abs(chi_squared_deviate(squares_ / variance_, count_)) > by_chance;
    if (has_changed) pooled_ = 0;
    variance_ = std::max(
        (squares_ + pooled_ * variance_) / (count_ + pooled_),
        std::max(most_fall * variance_, rounding * (largest_ = std::max(largest_, variance_))));
    pooled_ = std::min(pooled_ + count_, most_pooled);
    squares_ = count_ = 0;
  }

  /// A run of draws says little of the noise, and a rare win is no glitch.
  [[nodiscard]] bool is_discrete() const { return distinct_ <= sizes_.size(); }
  [[nodiscard]] bool has_varied() const { return variance_ > 0 || squares_ > 0; }
  [[nodiscard]] double variance() const { return variance_; }

 private:
  static constexpr double rounding = 1e-20;

  std::array<double, 8> sizes_{};
  std::size_t distinct_ = 0;
  double squares_ = 0, count_ = 0, pooled_ = 0, variance_ = 0, largest_ = 0;
};

}  // namespace dither::detail

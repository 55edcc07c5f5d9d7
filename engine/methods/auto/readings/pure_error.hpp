#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// The noise in one reading as the latest repeats show it, with no model. It is rough, but misfit
/// cannot inflate it, so it caps what the residuals may pass off as noise.
class PureError {
 public:
  /// The gap between two readings of one setting.
  void add(double gap) {
    recent_[count_++ % recent_.size()] = square(gap) / 2;
    auto copy = recent_;
    const auto held = std::span(copy).first(std::min(count_, recent_.size()));
    const auto median = held.begin() + (std::ssize(held) - 1) / 2;
    std::ranges::nth_element(held, median);
    estimate_ = 0;
    for (const double variance : held) estimate_ += variance / static_cast<double>(held.size());
    // Where the noise spans decades, the mean is that of its largest, but the median is not.
    const double doubt = few_repeats / square(static_cast<double>(held.size()));
    bound_ =
        std::min(estimate_ * (heavy_tails + doubt), *median * median_doubt * (heavy_tails + doubt));
  }

  [[nodiscard]] std::size_t repeats() const { return count_; }
  [[nodiscard]] double estimate() const { return estimate_; }
  [[nodiscard]] double upper_bound() const { return bound_; }

 private:
  // Together about the 95% point for normal noise with few repeats, and room for skew with many.
  static constexpr double few_repeats = 150;
  static constexpr double heavy_tails = 4;
  /// The median of a chi-square is under half of its mean, and less sure.
  static constexpr double median_doubt = 10;

  std::array<double, 24> recent_{};
  std::size_t count_ = 0;
  double estimate_ = 0, bound_ = infinity;
};

}  // namespace dither::detail

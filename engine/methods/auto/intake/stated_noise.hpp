#pragma once

#include <algorithm>
#include <array>
#include <span>

namespace dither::detail {

/// Turns the standard deviations that readings state into precisions. Only their ratios are
/// believed: the noise itself is still learnt from the readings.
class StatedNoise {
 public:
  /// Either may be 0, for a reading that states none. That is taken to be a usual one.
  double precision_of(double one_sd, double other_sd) {
    return 2 / (relative_variance(one_sd) + relative_variance(other_sd));
  }

 private:
  /// The usual is the lower quartile of the first few, so that good readings have about 1.
  double relative_variance(double sd) {
    // A reading that claims far less noise than the usual could rule the whole fit.
    constexpr double least = 0.01;
    constexpr double most = 1e12;
    if (!(sd > 0)) return 1;
    if (count_ < first_.size()) {
      first_[count_++] = sd;
      std::ranges::sort(std::span(first_).first(count_));
    }
    const double ratio = sd / first_[(count_ - 1) / 4];
    return std::clamp(ratio * ratio, least, most);
  }

  std::array<double, 16> first_{};
  std::size_t count_ = 0;
};

}  // namespace dither::detail

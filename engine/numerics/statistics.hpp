#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

namespace dither::detail {

/// A value, and the variance of its error.
struct Estimate {
  double value = 0, variance = 0;

  [[nodiscard]] double sd() const { return std::sqrt(std::max(variance, 0.0)); }
  [[nodiscard]] Estimate times(double factor) const {
    return {factor * value, factor * factor * variance};
  }
};

/// A count, a mean and a sum of squares, by Welford's sums.
struct Moments {
  double count = 0, mean = 0, squares = 0;

  void add(double value) {
    const double deviation = value - mean;
    mean += deviation / ++count;
    squares += deviation * (value - mean);
  }
  [[nodiscard]] double variance() const { return count > 1 ? squares / (count - 1) : 0; }
};

/// The median of the square of a normal deviate.
inline constexpr double median_square = 0.455;

/// The value below which `share` of them lie. It reorders them.
double quantile(std::span<double> values, double share);

/// The two-sided 95% point of Student's t.
double student_95(double freedom);

/// Of the standard normal law. The last two are within 1%, however far out in the tail.
double normal_density(double x);
double normal_below(double x);
/// Its mean, given that it lies above `x`.
double normal_mean_above(double x);

/// The latest `Capacity` of a stream of numbers.
template <std::size_t Capacity>
class Latest {
 public:
  void add(double value) { values_[count_++ % Capacity] = value; }
  [[nodiscard]] std::size_t size() const { return std::min(count_, Capacity); }
  /// 0 is the newest.
  [[nodiscard]] double operator[](std::size_t age) const {
    return values_[(count_ - 1 - age) % Capacity];
  }

  /// Of the newest `most`; 0 if there are none.
  [[nodiscard]] double mean(std::size_t most = Capacity) const {
    most = std::min(most, size());
    double sum = 0;
    for (std::size_t age = 0; age < most; ++age) sum += (*this)[age];
    return most > 0 ? sum / static_cast<double>(most) : 0;
  }
  [[nodiscard]] double median(std::size_t most = Capacity) const { return rank(0.5, most); }
  [[nodiscard]] double rank(double share, std::size_t most = Capacity) const {
    std::array<double, Capacity> copy{};
    most = std::min(most, size());
    for (std::size_t age = 0; age < most; ++age) copy[age] = (*this)[age];
    return quantile(std::span(copy).first(most), share);
  }

 private:
  std::array<double, Capacity> values_{};
  std::size_t count_ = 0;
};

}  // namespace dither::detail

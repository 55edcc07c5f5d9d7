#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// Whether settings that were read again have read exactly the same, and whether that is luck.
/// Readings on a coarse lattice, such as counts or wins, often tie.
class Repeats {
 public:
  void note_reading(double value) {
    constexpr double rounding = 1e-9;
    if (!is_exact_) return;
    least_ = std::min(least_, value), most_ = std::max(most_, value);
    // Euclid's algorithm finds the lattice.
    for (double rest = std::abs(value - (std::isnan(first_) ? first_ = value : first_));
         rest > rounding * (most_ - least_);)
      rest = std::abs(std::remainder(std::exchange(quantum_, rest), rest));
  }
  void note_repeat(bool is_the_same, bool is_in_another_pair) {
    is_exact_ &= is_the_same;
    spans_pairs_ |= is_in_another_pair;
    ++count_;
  }

  /// Every repeat so far has read the same.
  [[nodiscard]] bool is_exact() const { return is_exact_; }
  /// That would have been less likely than 1 in 1,000, had they fallen anywhere on the lattice.
  [[nodiscard]] bool is_noiseless() const {
    return is_exact_ && quantum_ > 0 && portable_pow((most_ - least_) / quantum_, count_) > 1000;
  }
  /// Nor is there noise that the sides of a pair share, so one reading of a setting is enough.
  [[nodiscard]] bool is_deterministic() const { return spans_pairs_ && is_noiseless(); }

 private:
  double first_ = not_a_number, least_ = infinity, most_ = -infinity, quantum_ = 0, count_ = 0;
  bool is_exact_ = true, spans_pairs_ = false;
};

}  // namespace dither::detail

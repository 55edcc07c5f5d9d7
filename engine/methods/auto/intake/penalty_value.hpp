#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// Recognises the huge number, such as 1e10, that a program gives where it cannot work.
class PenaltyValue {
 public:
  /// Returns true when the value has just been recognised, so that earlier readings may have it.
  bool observe(double loss) {
    if (matches(loss)) return false;
    if (count_ == 0) first_ = loss;
    recent_[count_++ % recent_.size()] = loss;
    if (value_ < infinity) return false;
    const auto seen = std::span(recent_).first(std::min(count_, recent_.size()));
    const double top = std::ranges::max(seen);
    int peers = 0;
    int ties = 0;
    double others = 0;
    for (const double reading : seen) {
      ties += reading == top ? 1 : 0;
      if (reading >= top * (1 - band)) {
        ++peers;
      } else {
        others = std::max(others, std::abs(reading));
      }
    }
    const bool stands_out = (ties >= agreeing && top > exact_ratio * others) ||
                            (peers >= agreeing && top > inexact_ratio * others);
    // Near an optimum of 0, with no noise, a plain reading may dwarf the rest and repeat.
    const bool worse_than_start = top >= first_ * (1 - band);
    if (!(others > 0) || !stands_out || !worse_than_start) return false;
    value_ = top;
    return true;
  }

  [[nodiscard]] bool matches(double loss) const { return std::abs(loss / value_ - 1) <= band; }
  /// Infinite if there is none.
  [[nodiscard]] double value() const { return value_; }

 private:
  /// A program may add a little to its penalty, such as the distance from where it works.
  static constexpr double band = 0.01;
  // How many times larger than every other reading it must be. A real cost varies, so a value that
  // repeats to the last digit needs less.
  static constexpr double exact_ratio = 100;
  static constexpr double inexact_ratio = 1e6;
  static constexpr int agreeing = 3;  ///< Two may be one pair read twice.

  std::array<double, 32> recent_{};
  std::size_t count_ = 0;
  double first_ = 0, value_ = infinity;
};

}  // namespace dither::detail

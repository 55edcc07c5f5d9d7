#pragma once

#include "dither/algorithm.hpp"

namespace dither::detail {

/// Notices pairs whose sides differ but always add up to the same, as the two scores of a game do.
class ConstantMeans {
 public:
  void observe(const MeasuredPair& measured) {
    if (have_varied_) return;
    if (differing_ == 0) first_ = measured.mean();
    have_varied_ = measured.mean() != first_;
    differing_ += measured.half_difference() != 0 ? 1 : 0;
  }

  [[nodiscard]] bool is_so() const {
    constexpr std::uint64_t beyond_chance = 20;
    return !have_varied_ && differing_ >= beyond_chance;
  }

 private:
  double first_ = 0;
  std::uint64_t differing_ = 0;
  bool have_varied_ = false;
};

}  // namespace dither::detail

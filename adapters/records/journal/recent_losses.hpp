#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string>

namespace dither::detail {

/// The latest readings, beside which a typing slip stands out.
class RecentLosses {
 public:
  void add(double loss) { losses_[count_++ % losses_.size()] = loss; }

  /// Why `loss` looks like a slip; empty if it does not. `partner` is the pair's other side.
  [[nodiscard]] std::string doubt_about(double loss, std::optional<double> partner) const;

 private:
  std::array<double, 32> losses_{};
  std::size_t count_ = 0;
};

}  // namespace dither::detail

#pragma once

#include <array>

#include "dither/result.hpp"

namespace dither::detail {

/// When the tracker held the optimum, and when it did not. Times are in pairs told.
class LockLog {
 public:
  [[nodiscard]] bool is_locked() const { return is_locked_; }
  [[nodiscard]] bool has_locked() const { return is_locked_ || losses_ > 0; }

  /// How far `level` is above the loss before lock was lost; 0 unless it is lost.
  [[nodiscard]] double excess(double level) const { return is_lost() ? level - level_before_ : 0; }
  [[nodiscard]] bool is_lost() const { return losses_ > 0 && !is_locked_; }

  /// Whether lock is lost, but the loss is as low as it was before.
  [[nodiscard]] bool is_back(double level) const { return is_lost() && excess(level) < slack_; }

  /// `level` is the loss while lock held. Up to `slack` above that counts as no worse.
  void lose(std::uint64_t now, double level, double slack);
  void gain(std::uint64_t now, double level);

  /// `unit` turns a level into the user's loss.
  void report(double unit, Result& result) const;

 private:
  static constexpr std::size_t kept = 32;

  std::array<LockLoss, kept> latest_;  ///< A ring.
  std::uint64_t losses_ = 0;
  double level_before_ = 0, level_after_ = 0, slack_ = 0;
  bool is_locked_ = false, came_back_worse_ = false;
};

}  // namespace dither::detail

#pragma once

#include "dither/result.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Says whether tracking holds an optimum, and notices when the plant changes at a stroke.
class Lock {
 public:
  /// Takes a probe's mean. Returns whether the level has just jumped.
  bool observe(double mean, double now);
  /// At the end of a round. `usual_loss` is what the probes lose by their width, and by noise.
  void review(bool sees_optimum, bool is_near, double usual_loss, double now);
  /// The centre is on the move, so a fall is its own doing.
  void note_travel() { is_dark_ = false; }
  [[nodiscard]] bool is_locked() const { return is_locked_; }
  [[nodiscard]] bool has_locked() const { return has_locked_; }

  /// `unit` turns a level into the user's terms.
  void report(double unit, Result& result) const;

 private:
  static constexpr std::size_t kept = 32;

  void lose(double when);

  Latest<32> means_;
  std::array<LockLoss, kept> losses_;
  std::uint64_t count_ = 0;
  double level_ = 0, slack_ = 0, level_before_ = 0, slack_before_ = 0;
  std::int64_t held_rounds_ = 0;
  int far_in_a_row_ = 0, calm_rounds_ = 0, blind_rounds_ = 0;
  bool is_locked_ = false, is_dark_ = false, has_locked_ = false;
};

}  // namespace dither::detail

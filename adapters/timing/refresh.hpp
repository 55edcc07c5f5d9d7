#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "adapters/timing/tape.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Notices a meter that gives the same value again until it has a new one, as a register or a
/// display does, and keeps those repeats from counting as samples.
///
/// A rounded value also stands for a while, but it then creeps or flickers by one digit at a time.
class Refresh {
 public:
  /// Nothing before `now` has been seen.
  void begin(double now) {
    taken_at_ = now;
    run_ = changes_ = 0;
  }

  /// When the value was really measured; unset if it is only a repeat.
  std::optional<SampleTime> take(SampleTime time, double value) {
    constexpr double surely_over = 1.1;  // Periods.
    const bool is_new = run_ > 0 && value != value_;
    const double seen_at = std::exchange(seen_at_, time.earliest);
    if (is_new) weigh_change(time.likely, std::abs(value - value_));
    value_ = value;
    ++run_;
    if (period_ == 0) return time;
    if (!is_new && time.earliest < taken_at_ + surely_over * period_) return std::nullopt;
    taken_at_ = time.earliest;
    return is_new ? SampleTime{seen_at, time.likely}
                  : SampleTime{time.earliest - period_, time.likely - period_};
  }

  /// Whether it has ever been seen to hold its values.
  [[nodiscard]] bool has_held() const { return has_held_; }
  /// How often the value has changed since begin().
  [[nodiscard]] double changes() const { return changes_; }
  [[nodiscard]] double value() const { return value_; }
  /// What its values are rounded to; 0 until that has been seen.
  [[nodiscard]] double digit() const { return is_rounded_ ? least_size_ : 0; }

 private:
  void weigh_change(double time, double size) {
    constexpr double least_run = 3;
    constexpr double same_size = 0.01;  // A digit is not exact in binary.
    // Now and then a new value equals the old, so a short run is the likelier period.
    constexpr double rather_short = 0.4;
    const bool has_stood = run_ >= least_run;
    const bool is_one_digit = std::abs(size - size_) <= same_size * size;
    least_size_ = std::min(least_size_, size);
    is_rounded_ |= changes_ > 0 && is_one_digit;
    if (changes_++ > 0 && !(has_stood && is_one_digit)) {
      runs_.add(has_stood ? time - changed_at_ : 0);
      if (has_stood || period_ > 0) period_ = runs_.rank(rather_short);
      has_held_ |= period_ > 0;
    }
    size_ = size, changed_at_ = time, run_ = 0;
  }

  Latest<7> runs_;     ///< How long values have stood; 0 for one that was not held.
  double period_ = 0;  ///< 0 unless it holds its values.
  double value_ = 0, size_ = 0, least_size_ = HUGE_VAL;
  double run_ = 0, changes_ = 0;
  double seen_at_ = 0, changed_at_ = 0, taken_at_ = 0;
  bool has_held_ = false, is_rounded_ = false;
};

}  // namespace dither::detail

#pragma once

// When the samples of a stream were taken, by the host's clock, in seconds.

#include <cmath>
#include <cstddef>
#include <optional>

#include "adapters/timing/tape.hpp"

namespace dither::detail {

/// Dates samples by when they arrive.
///
/// A buffer lets go of what it has held faster than the sensor makes samples. So where the samples
/// after some moment come no faster than usual, nothing was being held then, and all later samples
/// were taken after it.
class ArrivalClock {
 public:
  /// `is_drained` says that no more were waiting to be read.
  void arrive(double now, std::size_t samples, bool is_drained);

  /// Of one of the samples that have just arrived.
  [[nodiscard]] SampleTime time_of(std::size_t sample) const;
  /// The last such moment; -infinity until there has been one.
  [[nodiscard]] double caught_up() const { return caught_up_.time; }
  /// 0 until it is known.
  [[nodiscard]] double period() const { return count_ > 0 ? span_ / count_ : 0; }

 private:
  struct Mark {
    double time = -HUGE_VAL;
    double samples = 0;  ///< That had come by then.
  };

  void learn_period(double pause, double samples);
  [[nodiscard]] double possible_backlog() const;

  std::optional<double> first_;
  Mark before_, latest_, candidate_, caught_up_;
  Mark slowest_{0, 0};  ///< The longest pause since the candidate, and the samples that ended it.
  double span_ = 0, count_ = 0, longest_pause_ = 0;
  double unexplained_ = 0, stalled_until_ = 0;
};

/// Dates samples by their own timestamps. The sample that took least time to arrive shows how far
/// the device's clock is from the host's.
class DeviceClock {
 public:
  /// `newest` is the latest stamp among the samples that have just arrived.
  void arrive(double now, double newest);

  /// `unix_offset` is the host's time less Unix time. A device that may be on Unix time, to within
  /// `longest_delay`, is believed where that makes its samples older.
  [[nodiscard]] SampleTime time_of(double stamp, double unix_offset, double longest_delay) const;

 private:
  double offset_ = HUGE_VAL;
  double newest_ = -HUGE_VAL, advanced_at_ = 0, now_ = 0;
  int setbacks_ = 0;
};

}  // namespace dither::detail

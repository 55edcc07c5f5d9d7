#include "adapters/timing/sample_clocks.hpp"

#include <algorithm>

namespace dither::detail {
namespace {

/// A ceramic resonator, as an Arduino has, is off by up to half of this.
constexpr double most_skew = 0.01;

}  // namespace

void ArrivalClock::arrive(double now, std::size_t samples, bool is_drained) {
  constexpr double warm_up = 0.1;  // A bridge first hands over all that it has stored.
  constexpr double least_memory = 2, pauses_remembered = 8;
  constexpr double too_fast = 0.8;       // Of the usual time for so many samples.
  constexpr double least_stretch = 5e-3;  // Over less, the scheduler's jitter hides the rate.
  before_ = latest_;
  latest_ = {now, before_.samples + static_cast<double>(samples)};
  first_ = first_.value_or(now);
  if (now - *first_ > warm_up) {
    const double pause = now - before_.time;
    const double keep =
        std::exp(-pause / std::max(least_memory, pauses_remembered * std::max(longest_pause_, pause)));
    longest_pause_ = std::max(keep * keep * longest_pause_, pause);
    span_ = keep * span_ + pause;
    count_ = keep * count_ + static_cast<double>(samples);
  }
  const double stretch = now - candidate_.time;
  const bool is_usual =
      count_ > 0 && stretch >= too_fast * (latest_.samples - candidate_.samples) * period();
  if (is_usual && stretch < least_stretch) return;
  if (is_usual && std::isfinite(stretch)) caught_up_ = candidate_;
  candidate_ = is_drained ? latest_ : Mark();
}

SampleTime ArrivalClock::time_of(std::size_t sample) const {
  const double since = before_.samples + static_cast<double>(sample + 1) - caught_up_.samples;
  return {caught_up_.time, std::min(caught_up_.time + since * period(), latest_.time)};
}

void DeviceClock::arrive(double now, double newest) {
  // Samples that are out of order are soon followed by newer ones. A clock that has wrapped round,
  // or was reset or garbled, stays behind.
  constexpr double patience = 0.25;
  constexpr int most_setbacks = 3;
  setbacks_ = newest < newest_ ? setbacks_ + 1 : 0;
  if (setbacks_ > most_setbacks && now - advanced_at_ > patience) *this = DeviceClock();
  if (setbacks_ == 0) newest_ = newest, advanced_at_ = now;
  offset_ = std::min(offset_ + most_skew * (now - now_), now - newest);
  now_ = now;
}

SampleTime DeviceClock::time_of(double stamp, double unix_offset, double longest_delay) const {
  const bool is_unix = offset_ > unix_offset && offset_ < unix_offset + longest_delay;
  const double time = stamp + (is_unix ? unix_offset : offset_);
  // The offset has been let creep for as long as the sample was on its way.
  return {time - 2 * most_skew * (now_ - time), time};
}

}  // namespace dither::detail

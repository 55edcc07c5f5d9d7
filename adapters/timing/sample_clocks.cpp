#include "adapters/timing/sample_clocks.hpp"

#include <algorithm>

namespace dither::detail {
namespace {

/// A ceramic resonator, as an Arduino has, is off by up to half of this.
constexpr double most_skew = 0.01;

}  // namespace

void ArrivalClock::arrive(double now, std::size_t samples, bool is_drained) {
  constexpr double warm_up = 0.1;         // A bridge first hands over all that it has stored.
  constexpr double too_fast = 0.8;        // Of the usual time for so many samples.
  constexpr double least_stretch = 5e-3;  // Over less, the scheduler's jitter hides the rate.
  before_ = latest_;
  latest_ = {now, before_.samples + static_cast<double>(samples)};
  first_ = first_.value_or(now);
  if (now - *first_ > warm_up) learn_period(now - before_.time, static_cast<double>(samples));
  if (now - before_.time > slowest_.time)
    slowest_ = {now - before_.time, static_cast<double>(samples)};
  const Mark stretch{now - candidate_.time, latest_.samples - candidate_.samples};
  bool is_usual = count_ > 0 && stretch.time >= too_fast * stretch.samples * period();
  if (is_usual && std::isfinite(stretch.time)) {
    // While a backlog may be left, one more hiccup must not pass for its end.
    const double backlog = possible_backlog();
    const Mark rest{stretch.time - slowest_.time, stretch.samples - slowest_.samples};
    if (stretch.time < least_stretch || rest.samples < backlog) return;
    is_usual = backlog == 0 || rest.time >= too_fast * rest.samples * period();
    if (is_usual) caught_up_ = candidate_;
    if (is_usual && candidate_.time >= stalled_until_) unexplained_ = 0;
  }
  candidate_ = is_drained ? latest_ : Mark();
  slowest_ = {0, 0};
}

/// The samples that were overdue at the candidate, as far as they can be waited for.
double ArrivalClock::possible_backlog() const {
  constexpr double by_jitter = 2;
  constexpr double longest_wait = 0.1;  // A slower sensor's backlog comes all at once.
  const double overdue =
      (candidate_.time - caught_up_.time) / period() - (candidate_.samples - caught_up_.samples);
  if (!std::isfinite(overdue) || overdue < by_jitter || overdue < slowest_.samples / by_jitter)
    return 0;
  return std::floor(std::min(2 * overdue, longest_wait / period()));
}

// A pause of a new length may be a stall or a gap. Its time is counted only as samples come to fill
// it.
void ArrivalClock::learn_period(double pause, double samples) {
  constexpr double least_memory = 2, pauses_remembered = 8;
  const double expected = samples * period();
  double counted = pause + std::clamp(expected - pause, 0.0, unexplained_);
  if (count_ > 0 && pause > 2 * std::max(longest_pause_, expected)) {
    counted = expected;
    stalled_until_ = latest_.time;
  }
  unexplained_ = std::max(unexplained_ + pause - counted, 0.0);
  const double keep = std::exp(
      -pause / std::max(least_memory, pauses_remembered * std::max(longest_pause_, pause)));
  longest_pause_ = std::max(keep * keep * longest_pause_, pause);
  span_ = keep * span_ + counted;
  count_ = keep * count_ + samples;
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

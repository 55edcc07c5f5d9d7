#pragma once

#include <chrono>
#include <concepts>
#include <string>
#include <utility>

#include "dither/optimiser.hpp"

namespace dither {

namespace detail {
bool is_trip(const Study& study, const Reading& reading);
std::string out_of_time(double limit);
}  // namespace detail

/// Runs `study` to its end. `measure` takes a Vector and returns a number or a Reading.
/// A reading that is not finite is taken again, twice at most, and then its setting is skipped.
/// After two dozen such readings in a row the run ends as failed, with its result so far.
/// Nothing is measured after a reading that is past a trip limit, and no pair is begun after the
/// study's `time_limit`.
template <std::invocable<const Vector&> Measure>
[[nodiscard]] Result minimise(Measure&& measure, Study study) {
  constexpr int attempts = 3;
  constexpr int most_in_a_row = 24;
  Optimiser optimiser(std::move(study));
  int in_a_row = 0;
  const auto settle = [&](PairId id, Side side, const Vector& setting) {
    for (int attempt = 0; attempt < attempts; ++attempt, ++in_a_row) {
      const Reading reading = measure(setting);
      if (!reading.is_finite() && !detail::is_trip(optimiser.study(), reading)) continue;
      in_a_row = 0;
      return optimiser.tell(id, side, reading);
    }
    if (in_a_row < most_in_a_row) return optimiser.skip(id, side);
    optimiser.stop(StopReason::error,
                   std::to_string(in_a_row) + " readings in a row were not finite");
  };
  const std::optional<double> limit = optimiser.study().time_limit;
  const auto began = std::chrono::steady_clock::now();
  while (const Pair* pair = optimiser.ask()) {
    if (limit &&
        std::chrono::steady_clock::now() - began >= std::chrono::duration<double>(*limit)) {
      optimiser.stop(StopReason::budget, detail::out_of_time(*limit));
      break;
    }
    settle(pair->id, Side::plus, pair->plus);
    if (!optimiser.done()) settle(pair->id, Side::minus, pair->minus);
  }
  return optimiser.result();
}

/// The same, for the largest reading.
template <std::invocable<const Vector&> Measure>
[[nodiscard]] Result maximise(Measure&& measure, Study study) {
  study.goal = Goal::maximise;
  return minimise(std::forward<Measure>(measure), std::move(study));
}

}  // namespace dither

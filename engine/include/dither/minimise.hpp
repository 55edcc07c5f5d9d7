#pragma once

#include <concepts>
#include <utility>

#include "dither/optimiser.hpp"

namespace dither {

/// Runs `study` to its end. `measure` takes a Vector and returns a number or a Reading.
template <std::invocable<const Vector&> Measure>
[[nodiscard]] Result minimise(Measure&& measure, Study study) {
  Optimiser optimiser(std::move(study));
  while (const Pair* pair = optimiser.ask()) {
    const Reading plus = measure(pair->plus);
    const Reading minus = measure(pair->minus);
    optimiser.tell(pair->id, plus, minus);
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

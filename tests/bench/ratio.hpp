#pragma once

#include <benchmark/benchmark.h>

#include <algorithm>
#include <chrono>
#include <functional>
#include <vector>

namespace dither::bench {

inline double nanoseconds_of(const auto& work) {
  const auto began = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - began).count();
}

inline double quantile(std::vector<double> values, double share) {
  std::ranges::sort(values);
  return values[static_cast<std::size_t>(share * static_cast<double>(values.size() - 1))];
}

/// Times the two by turns, so that both see the same machine, and reports their medians for one of
/// the `units` that each call does, and the ratio of those and of the 99th percentiles.
inline void compare(benchmark::State& state, double units, const std::function<void()>& ours,
                    const std::function<void()>& beside) {
  std::vector<double> our_times;
  std::vector<double> other_times;
  for ([[maybe_unused]] const auto turn : state) {
    our_times.push_back(nanoseconds_of(ours) / units);
    other_times.push_back(nanoseconds_of(beside) / units);
  }
  state.counters["ours_ns"] = quantile(our_times, 0.5);
  state.counters["beside_ns"] = quantile(other_times, 0.5);
  state.counters["ratio"] = quantile(our_times, 0.5) / quantile(other_times, 0.5);
  if (units == 1)
    state.counters["ratio_p99"] = quantile(our_times, 0.99) / quantile(other_times, 0.99);
}

}  // namespace dither::bench

#pragma once

#include "engine/numerics/random.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// The seed that a source gets for both sides of a pair. It fits any simulator's signed integer.
/// Each failure brings a new one, since it may have been the seed that failed.
inline std::uint32_t pair_seed(std::uint64_t study_seed, PairId id, std::uint64_t failures) {
  constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;  // Keeps apart neighbouring studies.
  return static_cast<std::uint32_t>(
      1 + Random(~study_seed + golden_ratio * failures, id).below(0x7ffffffe));
}

/// That of a pair in flight.
inline std::uint32_t pair_seed(const Optimiser& run, PairId id) {
  return pair_seed(run.study().seed.value_or(0), id, Internals::asked(run, id).failures);
}

}  // namespace dither::detail

#pragma once

#include "dither/measurement.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// The seed that a source gets for both sides of a pair. It fits any simulator's signed integer.
inline std::uint32_t pair_seed(std::uint64_t study_seed, PairId id) {
  return static_cast<std::uint32_t>(1 + Random(~study_seed, id).below(0x7ffffffe));
}

}  // namespace dither::detail

#pragma once

#include "dither/optimiser.hpp"
#include "engine/search/search_state.hpp"

namespace dither::detail {

/// Raise this with any change that gives other pairs for the same study, seed and readings.
inline constexpr int method_version = 1;

/// What the adapters need of an Optimiser beyond its public face.
struct Access {
  static const SearchState& state(const Optimiser& optimiser);

  /// The pair in flight under `id`, asked or not, or null.
  static const Slot* find(const Optimiser& optimiser, PairId id);

  /// The asked pair under `id`. Throws as tell() does if there is none.
  static const Slot& asked(const Optimiser& optimiser, PairId id);

  /// Marks the pair `recorded.id` as out and, if its settings differ, takes the recorded ones.
  /// That lets a run continue from the log of another version of the method.
  /// Returns whether they were the same.
  static bool adopt(Optimiser& optimiser, const Pair& recorded);
};

}  // namespace dither::detail

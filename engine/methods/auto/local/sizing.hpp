#pragma once

#include "engine/methods/auto/model/basis.hpp"
#include "engine/problem/problem.hpp"

namespace dither::detail {

/// How much the local search keeps and fits, so that many measured constraints stay affordable.
struct Sizing {
  explicit Sizing(const Problem& problem);

  /// The archive holds this many rounds' worth of distinct pairs.
  static constexpr Index rounds_kept = 24;
  [[nodiscard]] Index capacity() const { return rounds_kept * plan; }

  Index plan;  ///< The distinct pairs of a round.
  Terms constraint_terms = Terms::all;
};

}  // namespace dither::detail

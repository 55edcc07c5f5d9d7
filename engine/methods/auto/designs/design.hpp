#pragma once

#include "engine/methods/auto/steps/trust.hpp"

namespace dither::detail {

/// What a design is told of the search when it plans a round.
struct Progress {
  double told = 0;
  double settled = 0;  ///< About how many of those pairs still tell of the region.
  double least_length = 0;
  double move = 0;     ///< The length of the move that is about to be made.
  double shift = 0;    ///< By which probes have lately been moved to keep them safe.
  double opening = 0;  ///< The least radius, while a cautious search widens from its first.
  Trust::Outcome outcome = Trust::Outcome::unchecked;  ///< Of the move before it.
};

/// How far the present round has come.
struct Round {
  std::uint64_t number = 1;
  double told = 0;      ///< Pairs that the models have taken.
  double planned = 0;   ///< Those that were in its plan.
  double added = 0;     ///< Readings of the user's own.
  double drawn_in = 0;  ///< Probes that were too wide to be safe.

  void clear() { told = planned = added = drawn_in = 0; }
};

/// A pair that is not one of the round's plan has this in place of its number.
inline constexpr Index unplanned = -1;

/// The radius below which rounding would swamp the differences.
inline constexpr double least_radius = 1e-8;

}  // namespace dither::detail

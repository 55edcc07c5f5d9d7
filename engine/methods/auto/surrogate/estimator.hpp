#pragma once

#include <span>

#include "dither/result.hpp"
#include "engine/methods/auto/surrogate/sensitivity.hpp"
#include "engine/methods/auto/surrogate/sqp.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// Keeps the readings, the models fitted to them, and the centre: their constrained minimum,
/// approached within a trust region.
struct Estimator {
  Estimator(const SharedProblem& problem, const Vector& start, Index capacity);

  /// Averages a pair's readings into its entry, unless they disagree with the earlier ones there.
  void record(Entry& entry, const Slot& slot, bool swapped);
  void warm_start(std::span<const Observation> earlier);

  /// Refits, and moves the centre. Returns the largest move of any parameter, in steps.
  double advance();

  /// The trust region around the centre.
  [[nodiscard]] Region region();

  Archive archive;
  Models models;
  Sqp sqp;
  Sensitivity sensitivity;
  SmallVector centre;
  double radius = 1;  ///< How wide pairs are, in steps.
  double trust = 1;   ///< How far the centre may move in a round.
  double now = 0;     ///< Pairs told.
  std::uint64_t rejected_repeats = 0;

 private:
  [[nodiscard]] double scaled(Index channel, double value);
  [[nodiscard]] bool disagrees(Entry& entry, const Slot& slot, double sign);
  void adapt_trust(const SmallVector& move);

  SmallVector last_move_;
};

/// Writes the answer, its intervals and the diagnosis into `result`.
void conclude_from(Estimator& estimator, Result& result);

}  // namespace dither::detail

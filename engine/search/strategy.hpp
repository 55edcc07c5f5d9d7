#pragma once

#include <memory>
#include <span>

#include "dither/result.hpp"
#include "engine/problem/problem.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// An estimate this many steps from the start has run away.
inline constexpr double runaway_steps = 1e7;

/// The two-sided 95% point of the normal law.
inline constexpr double z95 = 1.96;

/// How pairs are chosen and what is learnt from them. After construction neither propose() nor
/// step() allocates.
class Strategy {
 public:
  virtual ~Strategy() = default;
  [[nodiscard]] virtual std::unique_ptr<Strategy> clone() const = 0;

  /// Fills in the settings of `slot`, whose id is set.
  virtual void propose(Slot& slot) = 0;

  /// Learns from a measured pair. Returns `none`, `precision` or `diverged`.
  virtual StopReason step(const Slot& slot) = 0;

  [[nodiscard]] virtual Vector centre() const = 0;

  /// Fills in all that only the method knows. It is called on a clone, so it may change state.
  /// Multipliers, and the values of measured constraints, go into `result.constraints`.
  virtual void conclude(Result& result) = 0;

 protected:
  Strategy() = default;
  Strategy(const Strategy&) = default;
  Strategy& operator=(const Strategy&) = default;
};

std::unique_ptr<Strategy> make_spsa(const SharedProblem& problem);

/// `start` is in steps and satisfies the known constraints.
std::unique_ptr<Strategy> make_surrogate(const SharedProblem& problem, const Vector& start,
                                         std::span<const Observation> earlier);
std::unique_ptr<Strategy> make_wide(const SharedProblem& problem, const Vector& start);

}  // namespace dither::detail

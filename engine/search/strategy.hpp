#pragma once

#include <memory>
#include <optional>

#include "dither/algorithm.hpp"
#include "engine/problem/problem.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// An estimate this many steps from the start has run away.
inline constexpr double runaway_steps = 1e7;

/// A change in the loss, as a method's model has it.
struct Forecast {
  double change, sd;
};

/// An Algorithm that keeps nothing in its coroutine's frame and answers for the safety of its own
/// pairs. It can therefore be copied, and after construction it never allocates.
class Strategy : public Algorithm {
 public:
  Search search() final {
    const InPlace proposal;
    do {
      const MeasuredPair& measured = co_yield proposal;
      verdict_ = step(static_cast<const Slot&>(measured));
    } while (verdict_ == StopReason::none);
  }

  void conclude(Result& result) const final { clone()->write_result(result); }

  [[nodiscard]] virtual std::unique_ptr<Strategy> clone() const = 0;

  /// Fills in the settings of `slot`, whose id is set.
  virtual void propose(Slot& slot) = 0;

  /// Learns from a measured pair. Returns `none`, `precision`, `diverged` or `infeasible`.
  virtual StopReason step(const Slot& slot) = 0;

  /// In place of step(): the pair's readings will never come.
  virtual void forget(const Slot& /*slot*/) {}

  /// A reading at a setting of the user's own, with the loss's sign turned if the goal is a
  /// maximum. Returns whether it can learn from that.
  virtual bool add(const Vector& /*setting*/, const Reading& /*reading*/) { return false; }
  /// Whether it weights a reading by its `sd`.
  [[nodiscard]] virtual bool weighs_readings() const { return false; }

  /// From one setting to another. Unset if it has no model. To be called after write_result().
  virtual std::optional<Forecast> forecast(const Vector& /*from*/, const Vector& /*to*/) {
    return std::nullopt;
  }

  /// Fills in all that only the method knows. It is called on a clone, so it may change state.
  /// Multipliers, and the values of measured constraints, go into `result.constraints`.
  virtual void write_result(Result& result) = 0;

  /// Writes or reads all that changes as it runs.
  virtual void persist(Snapshot& kept) = 0;

  /// Why search() has just returned.
  [[nodiscard]] StopReason verdict() const { return verdict_; }

 private:
  StopReason verdict_ = StopReason::none;
};

}  // namespace dither::detail

#pragma once

#include <memory>

#include "dither/algorithm.hpp"
#include "engine/problem/problem.hpp"
#include "engine/search/ledger.hpp"
#include "engine/verdict/diagnosis.hpp"

namespace dither::detail {

/// An estimate this many steps from the start has run away.
inline constexpr double runaway_steps = 1e7;

/// An Algorithm that keeps nothing in its coroutine's frame and answers for the safety of its own
/// pairs. It can therefore be copied, and unless it models outputs it never allocates after
/// construction.
///
/// Its coroutine awaits a Turn, and plans its pair in the Slot that this gives. A slot that is not
/// blank has its pair already, from before the run was copied or from the verdict.
class Strategy : public Algorithm, public Forecaster {
 public:
  [[nodiscard]] virtual std::unique_ptr<Strategy> clone() const = 0;

  /// What it takes from a Slot.
  enum class Reads : std::uint8_t {
    whole_channels,  ///< What is missing must be filled in.
    channels,        ///< What is missing is NaN.
    outputs          ///< It keeps and models the `details` itself.
  };
  [[nodiscard]] virtual Reads reads() const { return Reads::whole_channels; }
  /// Takes the values that are numbers as the latest context.
  virtual void set_context(const Vector& /*context*/) {}

  /// Whether any of its pairs may be spent on the verdict; and the estimate, if the next may be.
  [[nodiscard]] virtual bool lends_pairs() const { return false; }
  [[nodiscard]] virtual const Vector* spare_pair() const { return nullptr; }

  /// A reading at a setting of the user's own, with the loss's sign turned if the goal is a
  /// maximum. Returns whether it can learn from that.
  virtual bool add(const Vector& /*setting*/, const Reading& /*reading*/) { return false; }
  /// May change a pair that no one has asked for yet, after add() or set_context().
  virtual void replan(Slot& /*slot*/) {}

  /// Fills in all that only the method knows. It is called on a clone, so it may change state, and
  /// before any forecast.
  virtual void write_result(Result& result, Diagnosis& diagnosis) = 0;

  /// Writes or reads all that changes as it runs.
  virtual void persist(Snapshot& kept) = 0;

  /// Why search() has just returned.
  [[nodiscard]] StopReason verdict() const { return ending_; }

 protected:
  void end(StopReason reason) { ending_ = reason; }

 private:
  StopReason ending_ = StopReason::none;
};

}  // namespace dither::detail

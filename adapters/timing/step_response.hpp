#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "adapters/timing/noise_law.hpp"
#include "adapters/timing/tape.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// After a move nothing happens for the dead time, and then what is left of the step decays with
/// the lag as its time constant. Both are in seconds.
struct Delay {
  double dead_time = 0, lag = 0;
};

/// What the samples after one move have done, in cells that widen with time.
class Transient {
 public:
  /// The reading before the move.
  struct Before {
    double signal, count;
    double time;       ///< Of its middle.
    double move_time;  ///< With a shorter dead time, the step has begun before the move is over.
    double leftover;   ///< The square of what may still have been to come of the step before.
  };

  /// `drift` is the slope that the signal has at rest.
  Transient(const Tape& tape, const NoiseLaw& noise, const Estimate& drift,
            const std::optional<Before>& before);

  /// The square of its largest excursion, less what the noise explains.
  [[nodiscard]] double excursion() const { return step_; }
  /// That square, over the variance of one sample.
  [[nodiscard]] double clarity() const { return clarity_; }
  [[nodiscard]] double end() const { return cells_.back().last; }

  struct Fit {
    double log_likelihood;
    double misfit;  ///< The chi-square, less its freedom.
    double tail;    ///< The size of the step whose plain decay would end as this does.
  };
  /// The step begins between `onset` and the dead time.
  [[nodiscard]] Fit fit(double onset, const Delay& delay) const;

 private:
  [[nodiscard]] Fit filter(double onset, const Delay& delay, double straying) const;

  struct Cell {
    double first, last, signal;
    double noise = 0;   ///< The variance of its own error.
    double wander = 0;  ///< That of the level's wandering since the cell before.
  };

  std::vector<Cell> cells_;
  std::optional<Cell> before_;
  double move_time_ = 0, step_ = 0, clarity_ = 0;
  double drift_variance_;
};

/// A posterior over a grid of Delays, to which each move adds its evidence. A move that changes
/// little adds little, so what was learnt while the steps were large is not forgotten later.
class StepResponse {
 public:
  StepResponse();

  /// Weighs in the move that is under way, in place of any earlier look at it. Delays far beyond
  /// `patience` are held unlikely. Unless it is `thorough`, those that have been ruled out are
  /// looked at again only if no other fits.
  void consider(const Transient* transient, double patience, bool thorough);
  /// That move is over.
  void keep();

  /// The value of `of` that `share` of the posterior lies below.
  [[nodiscard]] double quantile(double share, const std::function<double(const Delay&)>& of) const;
  /// That of the likeliest fit to the move that is under way.
  [[nodiscard]] double tail() const { return tail_; }
  /// The shortest that the move under way allows by itself.
  [[nodiscard]] double own_dead_time() const { return own_dead_time_; }
  /// Whether the readings have been seen to answer a move at all.
  [[nodiscard]] bool is_known() const;
  /// Whether nothing that was believed fits the move that is under way.
  [[nodiscard]] bool is_surprised() const { return is_surprised_; }

 private:
  /// Returns the least misfit of those that earlier moves have left plausible.
  double weigh(const Transient& transient, bool thorough);

  std::vector<double> kept_, fresh_;  ///< Log likelihoods, of which the best is 0.
  std::vector<std::pair<Delay, double>> posterior_;
  double clarity_ = 0, best_clarity_ = 0, tail_ = 0, own_dead_time_ = 0;
  bool is_surprised_ = false, is_slower_ = false, is_known_ = false;
};

}  // namespace dither::detail

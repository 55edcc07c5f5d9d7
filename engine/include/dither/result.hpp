#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "dither/measurement.hpp"

namespace dither {

enum class State : std::uint8_t { running, finished, stopped, failed };

enum class StopReason : std::uint8_t {
  none,
  budget,
  precision,
  request,
  diverged,
  infeasible,
  interlock,
  error
};

[[nodiscard]] const char* to_string(State state);
[[nodiscard]] const char* to_string(StopReason reason);

struct Interval {
  Interval(double from, double to) : low(from), high(to) {}

  double low;
  double high;
};

/// How much better the mean loss is at the estimate than at the start, with a 95% interval.
/// Positive is better, whatever the goal.
struct Gain {
  Gain(double best, double from, double to) noexcept : value(best), low(from), high(to) {}

  double value;
  double low;
  double high;
};

struct ConstraintResult {
  explicit ConstraintResult(std::string label) : name(std::move(label)) {}

  std::string name;
  /// For a known constraint, the amount by which it is exceeded: at most 0 when it holds.
  /// For a measured one, the reading expected at the estimate.
  std::optional<double> value;
  double multiplier = 0.0;  ///< How much the loss would improve per unit of relaxation.
  bool satisfied = false;
};

/// A stretch in which tracking did not hold the optimum. Times are in pairs told.
struct LockLoss {
  explicit LockLoss(std::uint64_t when = 0) : lost(when) {}

  std::uint64_t lost;
  std::optional<std::uint64_t> regained;
};

/// The values of a parameter that is a list, side by side.
struct Choice {
  struct Level {
    explicit Level(double setting) : value(setting) {}

    double value;  ///< For a name, its place in the list.
    std::uint64_t readings = 0;
    std::optional<double> chance;      ///< That the best setting of all has this value.
    std::optional<double> loss;        ///< Expected at the best setting that has it,
    std::optional<Interval> interval;  ///< and the 95% interval of that.
  };

  explicit Choice(std::string label) : name(std::move(label)) {}

  std::string name;
  std::vector<Level> levels;
};

/// What is known of an output. Each list has an entry for each of its values, and NaN where there
/// is nothing to say.
struct OutputResult {
  explicit OutputResult(std::string label) : name(std::move(label)) {}

  std::string name;
  std::vector<double> value;     ///< The mean that is expected at the estimate,
  std::vector<double> doubt;     ///< and half the width of its 95% interval.
  std::vector<double> miss;      ///< That mean less the target.
  std::vector<double> start;     ///< The mean at the start.
  std::vector<double> noise_sd;  ///< Of one reading.
};

/// A change of several parameters together: by so much of each, or any multiple of that.
using Combination = std::map<std::string, double>;

struct Result {
  explicit Result(State now = State::running) : state(now) {}

  State state;
  StopReason reason = StopReason::none;
  std::string message;  ///< Why the run failed or stopped.
  std::uint64_t pairs = 0;
  Vector estimate;                                ///< Empty if the run diverged.
  std::vector<std::optional<Interval>> interval;  ///< 95%; unset where none can be given.
  bool feasible = false;
  std::optional<double> loss;
  std::optional<double> noise_sd;  ///< Of one reading.
  std::vector<ConstraintResult> constraints;
  std::map<std::string, double> gains;
  std::uint64_t failed = 0;            ///< Pairs that had to be measured again.
  std::uint64_t rejected = 0;          ///< Pairs set aside as outliers.
  std::vector<std::string> no_effect;  ///< Parameters with no detectable effect on the loss.
  std::vector<std::string> warnings;
  std::uint64_t skipped = 0;         ///< Pairs with a side that could not be measured.
  std::optional<double> start_loss;  ///< The mean of the readings nearest the start,
  std::optional<double>
      measured_loss;                  ///< and of those nearest the estimate. No model enters them.
  std::vector<std::string> at_bound;  ///< Parameters that a bound holds.
  bool extrapolated = false;          ///< Nothing near the estimate has been measured.
  std::vector<LockLoss> lock_losses;  ///< The latest 32, when tracking.
  std::uint64_t withdrawn = 0;        ///< Pairs whose readings were taken back, or no longer apply.
  std::optional<Gain> gain;           ///< Unset if nothing can be said.
  std::optional<Gain> elo;            ///< The same in Elo, if each pair was one game.
  std::string interval_note;          ///< Why some intervals are unset.
  std::vector<Choice> choices;  ///< For each list that `auto` has searched by its box surrogate.
  std::vector<OutputResult> outputs;
  std::vector<Combination> indistinct;  ///< Changes that the outputs do not show.
  Vector context;  ///< For which the estimate holds, in the order of the study's contexts.
};

}  // namespace dither

#pragma once

#include <optional>

#include "adapters/timing/noise_law.hpp"
#include "adapters/timing/step_response.hpp"
#include "adapters/timing/tape.hpp"

namespace dither::detail {

/// What is known of how one value settles and scatters, and so how long to wait for it and how many
/// samples of it to take. Times are in seconds, from the end of a move.
class SettlingLearner {
 public:
  /// What the rig's time has to buy.
  struct Budget {
    double overhead;  ///< The time of a reading that is spent neither settling nor sampling.
    double leisure;   ///< That of one reading, if the run took no more of them than it needs.
  };

  struct Move {
    double duration = 0;
    double since_reading = 0;  ///< From the end of the last reading to the end of the move.
  };

  /// Weighs in the samples so far; with no `tape`, only those of earlier moves.
  void consider(const Tape* tape, const Move& move, double patience, bool thorough);
  /// The reading was made of the samples from `from` on, and those from `steady` on had settled.
  /// `is_at_rest` if the rig has stayed there well beyond that.
  void keep(const Tape& tape, double from, double steady, bool is_at_rest);
  /// The meter rounds to multiples of this.
  void set_digit(double digit) { digit_ = digit; }
  /// The rig has been somewhere that gave no reading.
  void interrupt() { level_.reset(); }

  /// The wait after which a mean of `count` samples is off by well under its own noise, with a
  /// probability of `confidence`.
  [[nodiscard]] double settle(double count, double confidence) const;
  /// The wait that is surely needed to keep all but a little of the step out of that mean.
  [[nodiscard]] double least_settle(double count) const;
  /// The count that gives the most accuracy in the rig's time.
  [[nodiscard]] double repeat(const Budget& budget, double settle) const;

  /// The square of the largest swing since the move, or of what its tail implies.
  [[nodiscard]] double excursion() const { return excursion_; }
  /// Of the mean of so many samples; 0 if no noise has been seen.
  [[nodiscard]] double sd(double count) const;
  /// Whether a usual step stands out in a single sample.
  [[nodiscard]] bool has_clear_steps() const;
  [[nodiscard]] bool has_level() const { return level_.has_value(); }
  [[nodiscard]] const StepResponse& response() const { return response_; }
  [[nodiscard]] const NoiseLaw& noise() const { return learner_.law(); }
  /// The time from one sample to the next; 0 until that is known.
  [[nodiscard]] double period() const { return period_; }

 private:
  void weigh_drift(const Tape& tape, double steady);
  [[nodiscard]] Estimate drift() const;
  void weigh_remainder(const Tape& tape);
  [[nodiscard]] double wait_for(const Delay& delay, double count, double share) const;
  [[nodiscard]] double rounding() const { return noise().of_rounding(digit_); }
  [[nodiscard]] double step() const;
  [[nodiscard]] double unevenness() const;

  NoiseLearner learner_;
  NoiseLaw noise_;  ///< For the move that is under way.
  StepResponse response_;
  std::optional<Tape::Window> level_;
  Latest<32> onsets_;  ///< When the latest clear steps surely had not yet begun.
  double latest_onset_ = 0;
  double period_ = 0, leftover_ = 0, digit_ = 0;
  double drift_ = 0, drift_weight_ = 0;
  double usual_step_ = 0, excursion_ = 0;  ///< Squares.
  /// Sums of the squares of what has been left of steps, and of what a plain lag would leave.
  double remainder_ = 0, plain_remainder_ = 0;
};

}  // namespace dither::detail

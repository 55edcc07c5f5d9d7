#pragma once

#include <vector>

#include "engine/methods/auto/readings/penalty_value.hpp"
#include "engine/methods/auto/readings/quantum.hpp"
#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/methods/auto/wide/fences.hpp"
#include "engine/methods/auto/wide/trend.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// Takes measured pairs to each channel's trend, less those that failed or were only repeats.
class Intake {
 public:
  explicit Intake(const Problem& problem);

  /// One pair in so many repeats the one before it, to measure the noise.
  static bool is_repeat(PairId id) { return id % repeat_period == 2; }

  /// Returns whether the pair counts in the round. A repeat would unbalance it.
  bool take(const Slot& slot, const Vector& centre, double now);
  /// For a pair whose sides are both the centre.
  void take_centre(const Slot& slot);
  /// How many of the round's pairs could not be measured. It starts the count again.
  std::size_t take_failures() { return std::exchange(failures_, 0); }
  /// Whether a fence has gone up since this was last asked.
  bool take_new_fence() { return std::exchange(has_new_fence_, false); }

  /// Of the last whole pair, from the centre.
  [[nodiscard]] const Vector& middle() const { return middle_; }
  [[nodiscard]] double loss_unit() const { return loss_unit_; }

  /// Writes what was read into `result`, and returns what is doubtful about it.
  Diagnosis report(Result& result) const;

  std::vector<Trend> trends;
  Fences fences;
  bool keeps_all =
      false;  ///< The round's residuals are not small, so none can be told for a spike.

  // Not kept: problem_.
  void persist(Snapshot& kept) {
    kept(trends, fences, keeps_all, quanta_, penalty_, first_readings_, half_, middle_, failures_,
         has_new_fence_, loss_unit_, last_mark_, pairs_, start_loss_, recent_loss_);
  }

 private:
  static constexpr PairId repeat_period = 16;

  /// Returns whether both sides were read.
  bool sort_sides(const Slot& slot, double now);
  double scaled(Index channel, double value);
  void compare_repeat(const Slot& slot, bool usable);

  const Problem* problem_;
  std::vector<Quantum> quanta_;
  PenaltyValue penalty_;
  Eigen::MatrixXd first_readings_;  ///< Of repeats whose partner is still out; else NaN.
  Vector half_, middle_;
  std::size_t failures_ = 0;
  bool has_new_fence_ = false;
  double loss_unit_ = 0, last_mark_ = not_a_number;
  double pairs_ = 0, start_loss_ = 0, recent_loss_ = 0;
};

}  // namespace dither::detail

#pragma once

#include <optional>
#include <span>

#include "dither/result.hpp"
#include "engine/methods/auto/design/caution.hpp"
#include "engine/methods/auto/design/region_control.hpp"
#include "engine/methods/auto/local/sizing.hpp"
#include "engine/methods/auto/model/outlier_screen.hpp"
#include "engine/methods/auto/move/sqp.hpp"
#include "engine/methods/auto/readings/penalty_value.hpp"
#include "engine/methods/auto/readings/stated_noise.hpp"
#include "engine/methods/auto/verdict/nearest_readings.hpp"
#include "engine/methods/auto/verdict/sensitivity.hpp"
#include "engine/methods/auto/verdict/stability.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// All that the local search knows: the readings, the models fitted to them, and the region, whose
/// centre is the estimate.
struct Estimator {
  Estimator(const SharedProblem& problem, const Vector& first, const Sizing& sizing);

  /// Takes in a pair that was planned as `entry`, perhaps with its sides `swapped`.
  void record(const Slot& slot, Entry& entry, bool swapped);
  /// See Strategy::add.
  void add(const Vector& setting, const Reading& reading);
  void warm_start(std::span<const Observation> earlier);

  // The steps that end a round, in order.
  void refit();
  void move();
  /// Returns whether the region has changed markedly.
  bool reshape();

  /// The limits within which the model's minimum is sought.
  [[nodiscard]] Subproblem subproblem(double trust);
  [[nodiscard]] SmallVector model_minimum(double trust);
  [[nodiscard]] std::bitset<most_modelled> effective_parameters();

  Archive archive;
  RegionControl control;
  Region region;
  Models models;
  OutlierScreen screen;
  PenaltyValue penalty;
  TrustRegion trust_region;
  Caution caution;
  Sqp sqp;
  Sensitivity sensitivity;
  Stability stability;
  NearestReadings first_readings;
  double now = 0;  ///< Pairs told.
  SmallVector start;
  double lowest_reading = infinity;
  /// The parameters that have stood out from the noise for some rounds running. Near the optimum,
  /// in a narrow region, they may no longer.
  std::bitset<most_modelled> ever_effective;
  bool has_seen_effect = false;  ///< One of them has, or a move has been confirmed.
  bool start_violates;           ///< The study's own start broke a constraint.
  bool is_handed_over = false;   ///< It began where a log or a survey left off.

  // Not kept: workspace_.
  void persist(Snapshot& kept) {
    kept(archive, control, region, models, screen, penalty, trust_region, caution, sqp, sensitivity,
         stability, first_readings, now, start, lowest_reading, ever_effective, has_seen_effect,
         start_violates, is_handed_over, stated_noise_, fresh_, setting_, untried_start_,
         effective_rounds_, last_outcome_);
  }

 private:
  [[nodiscard]] SmallVector cautious_minimum();
  [[nodiscard]] double justified_length(const SmallVector& target);
  void record_lone(const Vector& setting, Index side, double sd);
  void read_alone(const Vector& setting, const Reading& reading, double loss_sign);
  void note_effects();
  void forget_penalties();

  FitWorkspace workspace_;
  StatedNoise stated_noise_;
  Readings fresh_;  ///< The latest pair's, in each channel's unit.
  Vector setting_;
  std::optional<SmallVector> untried_start_;
  std::array<int, most_modelled> effective_rounds_{};
  TrustRegion::Outcome last_outcome_ = TrustRegion::Outcome::untested;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/surrogates/secants/echoes.hpp"
#include "engine/methods/auto/surrogates/secants/levels.hpp"
#include "engine/methods/auto/surrogates/secants/slope_field.hpp"
#include "engine/methods/auto/surrogates/secants/slope_filter.hpp"
#include "engine/methods/auto/surrogates/secants/trend.hpp"

namespace dither::detail {

/// The surrogate whose time and memory are linear in the parameters. Each round measures the slope
/// at one place, and the curvature comes from how those slopes differ. While it follows a
/// drifting optimum, a filter corrects the slope after every pair instead. See Surrogate.
class Secants {
 public:
  using Workspace = SlopeField::Workspace;
  static constexpr Index most_parameters = std::numeric_limits<Index>::max();

  explicit Secants(const Quantity& quantity);

  bool observe(const Sample& sample, const Response& response);
  void refit(const Region& region, const Vector& least, double now, Workspace& room,
             Stages& stages);
  bool doubts(Probe& probe);
  [[nodiscard]] static Index most_single_readings() { return 0; }

  [[nodiscard]] bool has_signal() const { return has_signal_; }
  double value(VectorIn z) { return level(z).value; }
  void slope(VectorIn z, VectorOut slope) { slope_at(z, slope.col(0)); }
  Estimate level(VectorIn z);
  Estimate change(VectorIn from, VectorIn to);
  [[nodiscard]] double noise() const { return levels.noise(); }
  [[nodiscard]] double repeatability() const { return noise(); }
  [[nodiscard]] static double shared_noise_variance() { return 0; }
  [[nodiscard]] double wander(double pairs) const;
  [[nodiscard]] Estimate rise() const { return mean_curvature().times(squared_reach_ / 2); }
  /// The squared bias of the probes, over that of the slope at their ends.
  [[nodiscard]] double irregularity() const;
  void forget();
  /// The same for the noise and all else, since the readings are now on another scale.
  void unlearn();
  [[nodiscard]] static double length(VectorIn move) { return root_mean_square(move); }

  /// The variance of each entry of the slope at the centre.
  [[nodiscard]] double slope_doubt() const { return slope_doubt_; }
  /// The share of that slope which is not luck.
  [[nodiscard]] double credence() const { return credence_; }
  /// By what the width of the latest probes should be multiplied, as far as echoes tell.
  [[nodiscard]] double widening() const { return echoes.best_factor(most_noise()); }
  /// Whether the round under way is so much too wide that it is better begun again.
  [[nodiscard]] bool is_too_wide() const;
  void drop_round();
  /// About how many pairs tell of a slope that drifts.
  [[nodiscard]] double memory() const;

  /// A lap is too long to wait for if the slope stands out in single pairs. Following goes on for
  /// only a few laps unless the means show a curvature, since it might be a walk on noise.
  [[nodiscard]] bool should_follow_early() const;
  /// Changes between the filter and the field. Unless it `is_locked`, the slope is yet to be read.
  void follow(bool now, bool is_locked);
  [[nodiscard]] bool follows() const { return follows_; }
  /// Of a pair's mean over the level at its middle.
  [[nodiscard]] Estimate rise_of(const Sample& sample) const;

  [[nodiscard]] Index query_cost() const {
    return (2 * quantity_.size + field.count()) * (field.count() + 10) + 1000;
  }

  Tails tails;
  SlopeField field;
  SlopeFilter filter;
  Levels levels;
  Echoes echoes;
  Trend trend;

  // Not kept: middle_, gradient_.
  void persist(Snapshot& kept) {
    kept(tails, field, filter, levels, echoes, trend, quantity_, current_, previous_, held_,
         misses_, bend_, held_miss_, peak_miss_, peak_extent_, slope_doubt_, credence_,
         squared_reach_, probes_, rereads_, far_in_a_row_, is_asking_, has_signal_, follows_,
         is_locked_);
  }

 private:
  /// Returns the variance of each entry.
  double slope_at(VectorIn z, VectorOut slope);
  Expectation expect(const Sample& sample, const Block& block);
  void follow_trend(const Sample& sample, double mean, double extent);
  void note_peak(double miss, double extent, bool is_check);
  [[nodiscard]] double most_noise() const;
  [[nodiscard]] Estimate mean_curvature() const;
  [[nodiscard]] double least_curvature() const;
  void forget_slopes();
  void refit_filter(const Region& region);
  void open(const Sample& sample);
  /// Returns false if the pair is to be left out, for now or for good.
  bool screen(const Sample& sample, Estimate surprise);

  Quantity quantity_;
  Block current_, previous_;
  Probe held_;         ///< A pair whose mean was far.
  Latest<16> misses_;  ///< The sizes of the half-differences' misses.
  Estimate bend_;
  double held_miss_ = 0, slope_doubt_ = 0, credence_ = 1, squared_reach_ = 0;
  double peak_miss_ = 0, peak_extent_ = 0;  ///< The largest of the recent sides.
  double probes_ = 0;                       ///< Since it last forgot everything.
  int rereads_ = 0, far_in_a_row_ = 0;
  bool is_asking_ = false, has_signal_ = false, follows_ = false, is_locked_ = false;
  Vector middle_, gradient_;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Searches over many angles. Turning them all at once averages their effects away, so it turns one
/// at a time: a pair a quarter turn either way fixes that angle's sinusoid, and the angle goes to
/// its lowest point (Nakanishi, Fujii and Todo). It hands over to the descent if checks of the
/// centre refute it, or once the descent would do better.
class Sweep {
 public:
  /// It is under way only if the study suits it.
  explicit Sweep(const Domain& domain);

  [[nodiscard]] bool is_under_way() const { return is_under_way_; }
  void next(const Vector& centre, Probe& probe) const;
  /// Takes the pair that it asked for, or the first check of the start.
  void observe(const Sample& sample, Vector& centre);
  void end() { is_under_way_ = false; }

  [[nodiscard]] bool has_moved() const { return turned_ > 0; }
  /// Whether a check has shown a fall.
  [[nodiscard]] bool has_gained() const { return has_gained_; }
  /// At the centre.
  [[nodiscard]] Estimate level() const;
  /// Whether its moves have become as small as noise would make them.
  [[nodiscard]] bool is_calm() const { return calm_laps_ > 0; }
  [[nodiscard]] double noise() const { return noise_; }

  // Not kept: may_last_.
  void persist(Snapshot& kept) {
    kept(anchor_, repeats_, noise_, first_, checked_, level_, slopes_, bends_, lap_began_at_,
         is_spent_, turned_, unchecked_, batch_, refutations_, calm_laps_, idle_laps_,
         is_under_way_, has_gained_);
  }

 private:
  void check(const Response& read, Vector& centre);
  void turn(const Response& read, Vector& centre);
  [[nodiscard]] double gain() const;
  void end_lap(double size);

  Vector anchor_;  ///< The centre at the last check.
  Latest<16> repeats_;
  double noise_ = 0;
  double first_ = 0, checked_ = 0, level_ = 0;  ///< At the start, the anchor and the centre.
  double slopes_ = 0, bends_ = 0;               ///< This lap's sums; the slopes are squared.
  double lap_began_at_ = 0;                     ///< As a level.
  Index turned_ = 0, unchecked_ = 0, batch_ = 0;
  int refutations_ = 0, calm_laps_ = 0, idle_laps_ = 0;
  bool is_under_way_;
  bool may_last_;  ///< Neither a tolerance nor a survey waits for the descent.
  bool has_gained_ = false, is_spent_ = false;
};

}  // namespace dither::detail

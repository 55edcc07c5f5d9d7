#pragma once

#include <vector>

#include "dither/algorithm.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/constraints.hpp"
#include "engine/verdict/diagnosis.hpp"

namespace dither::detail {

/// Whether both sides are one setting.
inline bool is_check(const Pair& pair) {
  return pair.plus[0] == pair.minus[0] && pair.plus == pair.minus;
}

/// A check of the start, and one of the estimate straight after it. Their difference holds no
/// drift, and since the estimate was chosen first, no luck.
struct Visit {
  double fall = 0;
  double at_start = 0, at_estimate = 0;  ///< The parts of its variance, by each check's scatter.
  Vector estimate;

  void persist(Snapshot& kept) { kept(fall, at_start, at_estimate, estimate); }
};

/// A setting, and the reading of each channel there.
struct Sighting {
  Vector setting, readings;
  bool is_taken = false;

  void persist(Snapshot& kept) { kept(setting, readings, is_taken); }
};

/// The mean of some sightings that lie close together.
struct Vicinity {
  Vector setting, readings;
  Vector scatter;  ///< The variance of each channel's readings.
  double count = 0;
  bool is_of_checks = true;  ///< None of them is one side of a probe.
};

/// What the readings of a run say with no model in it. It sees every pair of any method, and asks
/// for a few of its own where the method can spare them.
class Witness {
 public:
  /// `lends` says that the method has pairs to spare.
  Witness(const SharedProblem& problem, bool lends);

  void observe(const MeasuredPair& measured) {
    if (lends_ || is_check(measured.pair)) observe_settings(measured);
    if (++pairs_ > 2 * stretch_begin_) open_stretch(measured.pair);
    if (measured.is_whole() && !std::isnan(measured.mean()))
      stretches_[0].means.add(measured.mean());
    const double half = std::abs(measured.half_difference());
    is_game &= half == 0 || half == 0.5;
  }
  void add(const Observation& observation);

  [[nodiscard]] bool lends() const { return lends_; }
  /// It has read the same in two pairs, while other settings have read better and no repeat has
  /// shown any noise. It is then not visited again, unless it has measured values, which may be
  /// noisy.
  [[nodiscard]] bool knows_start() const {
    return is_exact && problem_->channels == 1 && start.count > 2 && best.readings[0] < start.mean;
  }
  /// Makes `pair`, whose id is set, one of a visit if one is due. `centre` is the estimate.
  bool claims(Pair& pair, const Vector& centre);

  /// Pairs over one doubling of the run, and the mean square of the half of the first, in steps.
  struct Stretch {
    Moments means;
    double squared_width = 0;
  };

  [[nodiscard]] std::span<const Visit> visits() const {
    return std::span(visits_).first(std::min(visit_count_, visits_.size()));
  }
  /// The mean of the recent readings that lie nearest to `setting`, if there are any.
  [[nodiscard]] std::optional<Vicinity> near(const Vector& setting) const;
  [[nodiscard]] const Stretch& first_pair() const { return first_; }
  /// The latest whole stretch with what followed it, and the one before.
  [[nodiscard]] const std::array<Stretch, 3>& stretches() const { return stretches_; }

  Moments start;          ///< Of the readings there.
  Moments opening;        ///< Of the first few pairs' means.
  bool start_is_allowed;  ///< It breaks no constraint that is known of.
  bool is_exact = true;   ///< Every repeat so far has read the same.
  bool is_game = true;    ///< Every difference so far has been 1, 0 or -1.
  Sighting best;          ///< The lowest reading within all constraints.

  // Not kept: problem_, known_.
  void persist(Snapshot& kept) {
    kept(start, opening, start_is_allowed, is_exact, is_game, best, lends_, may_visit_, visits_,
         visit_count_, recent_, sightings_, stretches_, first_, pairs_, stretch_begin_, start_id_,
         start_mean_, start_scatter_, claimed_id_, falls_, noise_);
  }

 private:
  void observe_settings(const MeasuredPair& measured);
  void observe_check(const MeasuredPair& measured);
  void sight(const Vector& setting, VectorIn readings);
  void open_stretch(const Pair& pair);

  SharedProblem problem_;
  KnownConstraints known_;
  bool lends_, may_visit_;
  std::vector<Visit> visits_;
  std::size_t visit_count_ = 0;
  std::vector<Sighting> recent_;
  std::array<std::size_t, 2> sightings_{};  ///< Of checks, and of other pairs.
  std::array<Stretch, 3> stretches_{};      ///< The latest first.
  Stretch first_;
  std::uint64_t pairs_ = 0, stretch_begin_ = 0;
  PairId start_id_ = 0,
         claimed_id_ = 0;  ///< Of the last check of the start: as told, and as asked.
  double start_mean_ = 0, start_scatter_ = 0;
  Moments falls_, noise_;
};

}  // namespace dither::detail

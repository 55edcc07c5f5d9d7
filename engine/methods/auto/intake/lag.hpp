#pragma once

#include <vector>

#include "engine/methods/auto/intake/sample.hpp"

namespace dither::detail {

/// Learns whether a channel follows its settings with a lag, as a temperature does, and undoes it.
///
/// With a lag of the first order, y_t = keep y_(t-1) + (1 - keep) f(x_t). Each candidate for `keep`
/// passes the terms of a polynomial in x through that lag, and fits the readings to them. Unlike a
/// fit to the reading before, that is not biased by noise (the output error method; Ljung, System
/// Identification, section 4.2). Nobody says which side of a pair was read first, so that is part
/// of a candidate too.
class Lag {
 public:
  /// With more parameters than this, a lag cannot be told from the slopes in a run of any length.
  static constexpr Index most_parameters = 64;

  Lag(Index size, Index channel);

  /// Takes a pair as it was read. `id` tells the order of its sides, if they take turns.
  void observe(const Sample& sample, PairId id);
  /// Chooses the candidate anew. Returns whether that is another.
  bool review();

  /// Replaces the channel's values by those that they would settle at. `last` is the reading
  /// before this pair, or NaN, and becomes this pair's last.
  void settle(Sample& sample, PairId id, double& last) const;

  [[nodiscard]] Index channel() const { return channel_; }
  /// The time constant in readings; 0 if there is no lag.
  [[nodiscard]] double readings() const { return candidates_[chosen_].time_constant; }

  // Not kept: channel_, terms_, factor_, column_.
  void persist(Snapshot& kept) { kept(candidates_, chosen_, count_, told_, first_); }

 private:
  struct Candidate {
    double time_constant, keep;
    bool takes_turns;
    Vector lagged;             ///< The terms, and then the reading.
    Eigen::MatrixXd products;  ///< Their sums of products, in the lower triangle.

    [[nodiscard]] Index first_side(PairId id) const { return takes_turns && id % 2 == 0 ? 1 : 0; }
    void persist(Snapshot& kept) { kept(lagged, products); }
  };

  void set_terms(const Probe& probe, double sign, Vector& terms) const;
  double unexplained(const Candidate& candidate);

  Index channel_;
  std::vector<Candidate> candidates_;
  std::size_t chosen_ = 0;
  double count_ = 0, told_ = 0;  ///< Readings: those not yet forgotten, and all.
  double first_ = 0;
  std::array<Vector, 2> terms_;
  Eigen::MatrixXd factor_;
  Vector column_;
};

}  // namespace dither::detail

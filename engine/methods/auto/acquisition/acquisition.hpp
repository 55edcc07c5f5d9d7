#pragma once

#include <optional>

#include "engine/methods/auto/acquisition/territory.hpp"

namespace dither::detail {

/// Chooses the setting whose reading would tell most of which setting is the best.
///
/// The *rivals* are the candidates that are likeliest to beat the incumbent, and by most. A reading
/// is worth the share that it would resolve of the doubt between each rival and the incumbent. So
/// it goes to a far rival itself, but for near ones it goes up the sides of the basin, where it
/// shows the slope. Expected improvement would spend those readings on the floor, which shows
/// nothing.
class Acquisition {
 public:
  struct Aim {
    bool is_bold;     ///< It allows for hills of which the surrogate has no sign.
    bool looks_away;  ///< The incumbent's own basin is left to the descent.
  };

  Acquisition();

  /// Returns false if no setting in the territory is worth a reading. One that has been read
  /// `most_readings` times is taken only if there is no other.
  bool choose(BoxSurrogate& surrogate, Territory& territory, Candidates& candidates,
              const Vector& incumbent, Aim aim, double most_readings, Random& random,
              Vector& chosen);

  /// As of the last choice: about the chance of a better setting that lies apart from the
  /// incumbent.
  [[nodiscard]] double chance_elsewhere() const { return chance_elsewhere_; }

 private:
  void breed(BoxSurrogate& surrogate, Territory& territory, Candidates& candidates, Random& random);
  void weigh_rivals(BoxSurrogate& surrogate, const Candidates& candidates, Aim aim);
  void score(BoxSurrogate& surrogate, Candidates& candidates);

  // For each candidate. The first of those is the incumbent.
  Eigen::ArrayXd with_incumbent_, with_rival_;  ///< Covariances.
  Eigen::ArrayXd doubts_;                       ///< The variance of its lead on the incumbent.
  Eigen::ArrayXd stakes_, precisions_;
  double chance_elsewhere_ = 1;
};

}  // namespace dither::detail

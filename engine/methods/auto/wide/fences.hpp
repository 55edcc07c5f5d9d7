#pragma once

#include <array>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/problem.hpp"

namespace dither::detail {

/// The bounds, drawn in where one parameter alone makes settings unmeasurable. That shows as pair
/// after pair whose failed side lies beyond all that was measured in that parameter.
class Fences {
 public:
  explicit Fences(const Space& space);

  /// Both take settings in steps. The second returns whether a fence has gone up.
  void observe_reading(const Vector& z);
  bool observe_failure(const Vector& z, double now);

  /// Takes the fences down whenever the run has doubled, since one may be needless or too near.
  void lapse(const Space& space, double now);

  /// Whether the run has had a failure. Until then there is no need to observe anything.
  [[nodiscard]] bool is_alert() const { return is_alert_; }
  [[nodiscard]] bool holds_back(const Space& space, const Vector& centre) const;
  /// How much of `move`, up to all of it, stays inside.
  [[nodiscard]] double share_inside(const Vector& centre, const Vector& move) const;

  Vector low, high;

  void persist(Snapshot& kept) {
    kept(low, high, frontiers_, strikes_needed_, raised_at_, is_alert_);
  }

 private:
  /// What is known towards one end of each parameter, with signs turned so that further is more.
  struct Frontier {
    Eigen::ArrayXd furthest_reading, nearest_failure, strikes;

    void persist(Snapshot& kept) { kept(furthest_reading, nearest_failure, strikes); }
  };

  std::array<Frontier, 2> frontiers_;  ///< Upward, and downward.
  double strikes_needed_;
  double raised_at_ = 0;
  bool is_alert_ = false;
};

}  // namespace dither::detail

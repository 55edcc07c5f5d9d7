#pragma once

#include <span>
#include <vector>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/problem.hpp"
#include "engine/problem/trip.hpp"

namespace dither::detail {

/// A run's trips. Once one is lifted its setting is barred, whatever the method would like to ask.
class TripLog {
 public:
  /// One that stands already is not added twice.
  void add(Trip trip);
  /// Journals from before settings were barred lift their trips without `bar`.
  void lift(bool bar);

  [[nodiscard]] std::span<const Trip> all() const { return trips_; }
  [[nodiscard]] std::span<const Trip> standing() const { return all().subspan(lifted_); }

  [[nodiscard]] bool bars_any() const { return barred_ > 0; }
  [[nodiscard]] bool bars(const Space& space, const Vector& setting) const;

  /// Moves a barred `setting` as little as will free it: towards `other`, or else to the start.
  /// Returns false if neither way leads out.
  bool steer_clear(const SharedProblem& problem, Vector& setting, const Vector& other) const;

  void persist(Snapshot& kept) {
    kept.resize(trips_, Trip("", false));
    kept(trips_, lifted_, barred_);
  }

 private:
  std::vector<Trip> trips_;
  std::size_t lifted_ = 0, barred_ = 0;
};

}  // namespace dither::detail

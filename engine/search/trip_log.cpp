#include "engine/search/trip_log.hpp"

#include <algorithm>

#include "engine/problem/constraints.hpp"

namespace dither::detail {
namespace {

/// In steps. More would wall off an optimum after a trip that had some other cause, such as a
/// chiller; less would allow what any user would call the same setting.
constexpr double barred_radius = 0.05;

double steps_between(const Space& space, const Vector& one, const Vector& other) {
  double longest = 0;
  for (Index i = 0; i < space.size(); ++i) {
    longest = std::max(longest, std::abs(space.to_z(i, one[i]) - space.to_z(i, other[i])));
  }
  return longest;
}

}  // namespace

void TripLog::add(Trip trip) {
  const auto is_same = [&](const Trip& one) {
    return one.message == trip.message && one.setting.size() == trip.setting.size() &&
           one.setting == trip.setting;
  };
  if (std::ranges::none_of(standing(), is_same)) trips_.push_back(std::move(trip));
}

void TripLog::lift(bool bar) {
  lifted_ = trips_.size();
  if (bar) barred_ = lifted_;
}

bool TripLog::bars(const Space& space, const Vector& setting) const {
  return std::ranges::any_of(all().first(barred_), [&](const Trip& trip) {
    return trip.setting.size() == setting.size() &&
           steps_between(space, trip.setting, setting) < barred_radius;
  });
}

bool TripLog::steer_clear(const SharedProblem& problem, Vector& setting,
                          const Vector& other) const {
  const Space& space = problem->space;
  KnownConstraints known(problem);
  Vector candidate = setting;
  for (const Vector* towards : {&other, &space.start}) {
    const double whole_way = steps_between(space, setting, *towards);
    for (double way = 2 * barred_radius, share = 0; share < 1; way *= 2) {
      share = std::min(way / whole_way, 1.0);
      for (Index i = 0; i < space.size(); ++i) {
        const double z = std::lerp(space.to_z(i, setting[i]), space.to_z(i, (*towards)[i]), share);
        candidate[i] = space.snap(i, space.to_x(i, z));
      }
      if (bars(space, candidate) || !known.all_hold(candidate, Which::hard)) continue;
      setting = candidate;
      return true;
    }
  }
  return false;
}

}  // namespace dither::detail

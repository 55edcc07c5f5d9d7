#include "engine/problem/route.hpp"

#include <algorithm>
#include <cmath>

#include "engine/problem/constraints.hpp"

namespace dither::detail {

Route::Route(const Study& study) {
  Study hard(study.parameters);
  std::ranges::copy_if(study.constraints, std::back_inserter(hard.constraints), &Constraint::hard);
  if (hard.constraints.empty()) return;
  problem_ = std::make_shared<const Problem>(std::move(hard));
  known_ = std::make_unique<KnownConstraints>(problem_);
}

Route::~Route() = default;

Vector Route::excesses(const Vector& setting) {
  Vector all(problem_->row_count());
  for (Index j = 0; j < all.size(); ++j) all[j] = known_->value(problem_->row(j), setting);
  return all;
}

bool Route::allows(const Vector& setting) { return !problem_ || known_->all_hold(setting); }

bool Route::is_no_worse(const Vector& from, const Vector& to) {
  if (!problem_) return true;
  tolerate(from, from);
  return (excesses(to).array() <= tolerated_.array()).all();
}

void Route::tolerate(const Vector& from, const Vector& to) {
  constexpr double rounding = 1e-9;  // In steps. A line along a boundary strays by that.
  tolerated_ = excesses(from).cwiseMax(excesses(to)).cwiseMax(0);
  for (Index j = 0; j < tolerated_.size(); ++j) {
    tolerated_[j] += rounding * known_->gradient_in_steps(problem_->row(j), to).norm();
    // A formula may have no value at a safe point that lies outside the bounds.
    if (std::isnan(tolerated_[j])) tolerated_[j] = HUGE_VAL;
  }
}

std::optional<Route::Legs> Route::plan(const Vector& from, const Vector& to) {
  constexpr int most_halvings = 6;
  if (!problem_) return Legs{to};
  tolerate(from, to);
  if (Legs legs; extend(from, to, most_halvings, legs)) return legs;
  // The search has come from the start, so there is likely to be a way by that.
  const Vector& start = problem_->space.start;
  Legs legs;
  if (extend(from, start, most_halvings, legs) && extend(start, to, most_halvings, legs))
    return legs;
  return std::nullopt;
}

bool Route::is_straight_way_clear(const Vector& from, const Vector& to) {
  if (!problem_) return true;
  tolerate(from, to);
  return is_line_clear(from, to);
}

bool Route::extend(const Vector& from, const Vector& to, int halvings, Legs& legs) {
  if (take_turns(from, to, legs)) return true;
  if (halvings == 0) return false;
  const Space& space = problem_->space;
  const Vector between = (from + to) / 2;
  // In the middle of what is forbidden there is no slope to leave it by, so the way is bent aside.
  for (Index trial = -1; trial < 2 * std::min<Index>(space.size(), 3); ++trial) {
    Vector middle = between;
    if (trial >= 0) {
      const double length = (to - from).cwiseQuotient(space.step).norm();
      middle[trial / 2] += (trial % 2 == 0 ? length : -length) / 2 * space.step[trial / 2];
    }
    if (trial >= 0 || !is_line_clear(middle, middle)) {
      Vector z = middle.cwiseMax(space.min).cwiseMin(space.max);
      space.to_z(z, z);
      if (!known_->project(z)) continue;
      space.to_x(z, middle);
      problem_->turns.wrap(middle);
    }
    for (Index i = 0; i < middle.size(); ++i) {
      if (const ValueList* list = space.levels(i)) {
        const bool is_name = !problem_->study.parameters[static_cast<std::size_t>(i)].names.empty();
        middle[i] = is_name ? from[i] : list->beside(middle[i], 0);
      } else if (space.resolution[i] > 0) {
        middle[i] = nearest_multiple(middle[i], space.resolution[i]);
      }
    }
    if (middle == from || middle == to || !is_line_clear(middle, middle)) continue;
    const std::size_t before = legs.size();
    // A bend is not bent again far, or a way that does not exist would take an age to rule out.
    const int deeper = trial < 0 ? halvings - 1 : std::min(halvings - 1, 1);
    if (extend(from, middle, deeper, legs) && extend(middle, to, deeper, legs)) return true;
    legs.resize(before);
  }
  return false;
}

/// Moves first what loosens the constraints, and then the rest: together if that is clear, and
/// otherwise one at a time.
bool Route::take_turns(Vector from, const Vector& to, Legs& legs) {
  const std::size_t before = legs.size();
  while (!is_box_clear(from, to)) {
    const Vector here = excesses(from);
    Vector looser = from;
    std::optional<Vector> single;
    for (Index i = 0; i < from.size(); ++i) {
      Vector alone = from;
      alone[i] = to[i];
      if (from[i] == to[i] || !is_line_clear(from, alone)) continue;
      if ((excesses(alone).array() <= here.array()).all()) looser[i] = to[i];
      if (!single) single = alone;
    }
    if (!single) {
      legs.resize(before);
      return false;
    }
    from = legs.emplace_back(looser != from && is_box_clear(from, looser) ? looser : *single);
  }
  legs.push_back(to);
  return true;
}

/// Exact for linear constraints. For curved ones it tries the diagonal, the edges at both ends, and
/// the ways by each constraint's worst corner.
bool Route::is_box_clear(const Vector& from, const Vector& to) {
  if (!is_line_clear(from, to)) return false;
  const Vector here = excesses(from);
  Eigen::MatrixXd worst = from.replicate(1, here.size());
  for (Index i = 0; i < from.size(); ++i) {
    if (from[i] == to[i]) continue;
    Vector first = from;
    Vector last = to;
    std::swap(first[i], last[i]);
    if (!is_line_clear(from, first) || !is_line_clear(last, to)) return false;
    const Vector there = excesses(first);
    for (Index j = 0; j < here.size(); ++j) {
      if (there[j] > here[j]) worst(i, j) = to[i];
    }
  }
  return std::ranges::all_of(worst.colwise(), [&](const Vector& corner) {
    return is_line_clear(from, corner) && is_line_clear(corner, to);
  });
}

bool Route::is_line_clear(const Vector& from, const Vector& to) {
  constexpr double points_per_step = 16;
  constexpr double most_points = 256;
  const double length = (to - from).cwiseQuotient(problem_->space.step).lpNorm<Eigen::Infinity>();
  const int points = static_cast<int>(std::min(points_per_step * length, most_points)) + 1;
  for (int k = points; k > 0; --k) {
    const Vector point = from + (to - from) * (static_cast<double>(k) / points);
    if ((excesses(point).array() > tolerated_.array()).any()) return false;
  }
  return true;
}

}  // namespace dither::detail

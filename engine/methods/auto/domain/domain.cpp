#include "engine/methods/auto/domain/domain.hpp"

#include <range/v3/range/conversion.hpp>
#include <range/v3/view/filter.hpp>
#include <range/v3/view/indices.hpp>

#include "engine/problem/study_facts.hpp"

namespace dither::detail {
namespace {

/// Pairs spread beyond a step only where nothing says that far probes could do harm.
double widest_radius_of(const Problem& problem) {
  constexpr double share_of_range = 1.0 / 3, unbounded = 4, most = 32;
  const auto is_ramped = [](const Parameter& one) { return one.max_move.has_value(); };
  const Study& study = problem.study;
  if (study.track || problem.channels > 1 || std::ranges::any_of(study.parameters, is_ramped))
    return 1;
  const double range = (problem.space.high - problem.space.low).maxCoeff();
  return range == infinity ? unbounded : std::clamp(share_of_range * range, 1.0, most);
}

}  // namespace

std::vector<Index> Domain::free_parameters(const Study& study) {
  const auto is_free = [&](Index i) {
    return !is_fixed(study.parameters[static_cast<std::size_t>(i)]);
  };
  auto free = ranges::views::indices(std::ssize(study.parameters)) |
              ranges::views::filter(is_free) | ranges::to<std::vector>();
  if (free.empty()) free.push_back(0);
  return free;
}

Domain::Domain(const SharedProblem& shared, std::vector<Index> free)
    : problem(shared),
      widest_radius(widest_radius_of(*shared)),
      is_cautious(detail::is_cautious(shared->study)),
      free_(std::move(free)),
      placement_(shared),
      known_(shared),
      repair_(shared),
      whole_(shared->size()),
      setting_(shared->space.start),
      pair_(shared->size()) {
  // A step that dither chose is only a guess, which may be too timid.
  constexpr double beyond_a_guess = 3;
  for (Vector* vector : {&low, &high, &widest}) vector->resize(std::ssize(free_));
  gather(problem->space.low, low);
  gather(problem->space.high, high);
  for (Index i = 0; i < size(); ++i) {
    const Parameter& one = problem->study.parameters[static_cast<std::size_t>(parameter(i))];
    widest[i] = one.step ? 1 : beyond_a_guess;
    is_guessed &= !one.step && !wraps(one) && high[i] - low[i] == infinity && widest_radius > 1;
    is_mixed |= problem->space.any_grid && cell(i, 0) == 0;
  }
  // A box with no step says that all of it may be probed. But many parameters move a long way
  // together, so it is a pair's length that is guessed. A cautious search must begin small.
  constexpr double in_a_box = 2.5, with_caution = 0.01;
  if (widest.minCoeff() > 1 && has_many()) {
    first_radius = in_a_box / std::sqrt(size());
  } else if (widest.minCoeff() > 1 && (high - low).allFinite()) {
    first_radius = std::min(in_a_box, widest_radius);
  }
  if (is_cautious) first_radius = with_caution;
}

std::vector<Index> Domain::parameters_with(const Pair& pair) const {
  const Vector& start = problem->space.start;
  const auto counts = [&](Index i) {
    return pair.plus[i] != start[i] || pair.minus[i] != start[i] ||
           std::ranges::binary_search(free_, i);
  };
  return ranges::views::indices(start.size()) | ranges::views::filter(counts) |
         ranges::to<std::vector>();
}

void Domain::scatter(VectorIn z, Vector& whole) const {
  if (z.size() == whole.size()) {
    whole = z;
    return;
  }
  whole.setZero();
  for (Index i = 0; i < z.size(); ++i) whole[parameter(i)] = z[i];
}

bool Domain::gather(const Vector& whole, VectorOut z) const {
  if (z.size() == whole.size()) {
    z = whole;
    return true;
  }
  for (Index i = 0; i < z.size(); ++i) z[i] = whole[parameter(i)];
  return (whole.array() != 0).count() == (z.array() != 0).count();
}

void Domain::to_setting(VectorIn z, Vector& x) {
  const Space& space = problem->space;
  scatter(z, whole_.middle);
  space.to_x(whole_.middle, x);
  for (Index i = 0; i < x.size() && space.any_grid; ++i) x[i] = space.snap(i, x[i]);
}

bool Domain::to_steps(const Vector& x, Vector& z) {
  problem->space.to_z(x, whole_.middle);
  return gather(whole_.middle, z);
}

bool Domain::locate(const Pair& pair, Probe& probe) {
  if (size() == problem->size()) {
    problem->space.locate(pair, probe.middle, probe.half);
    return true;
  }
  problem->space.locate(pair, whole_.middle, whole_.half);
  const bool is_level = gather(whole_.half, probe.half);
  return gather(whole_.middle, probe.middle) && is_level;
}

bool Domain::place(const Probe& probe, Pair& pair) {
  const int most_shifts = problem->study.realtime ? 3 : 8;  // Each takes a projection.
  if (size() == problem->size() && !is_fenced)
    return placement_.place(probe.middle, probe.half, pair, most_shifts);
  scatter(probe.middle, whole_.middle);
  scatter(probe.half, whole_.half);
  for (Index i = 0; i < size() && is_fenced; ++i) {
    const double half = std::min(std::abs(probe.half[i]), (high[i] - low[i]) / 2);
    whole_.half[parameter(i)] = std::copysign(half, probe.half[i]);
    whole_.middle[parameter(i)] =
        std::min(std::max(probe.middle[i], low[i] + half), high[i] - half);
  }
  return placement_.place(whole_.middle, whole_.half, pair, most_shifts);
}

void Domain::realise(Probe& probe) {
  place(probe, pair_);
  locate(pair_, probe);
}

bool Domain::meets_known(VectorIn z) {
  if (problem->rows.empty()) return true;
  to_setting(z, setting_);
  return known_.all_hold(setting_);
}

bool Domain::project(VectorOut z) {
  if (is_fenced) z = z.cwiseMax(low).cwiseMin(high);
  scatter(z, whole_.middle);
  const bool holds = known_.project(whole_.middle) || known_.touch(whole_.middle);
  gather(whole_.middle, z);
  return holds;
}

bool Domain::round(VectorOut z) {
  if (!problem->space.any_grid) return project(z);
  if (is_fenced) z = z.cwiseMax(low).cwiseMin(high);
  to_setting(z, setting_);
  // Rounding alone would all but never end on an equality.
  if (problem->any_hard_equality) repair_.mend(setting_);
  problem->space.to_z(setting_, whole_.middle);
  const bool holds = known_.project(whole_.middle, Which::all, true);
  gather(whole_.middle, z);
  if (!holds || problem->rows.empty()) return holds;
  to_setting(z, setting_);
  return known_.all_hold(setting_);
}

double Domain::excess(const Row& row, VectorIn z) {
  scatter(z, whole_.middle);
  problem->space.to_x(whole_.middle, setting_);
  return known_.value(row, setting_);
}

void Domain::slope(const Row& row, VectorIn z, VectorOut slope) {
  scatter(z, whole_.middle);
  problem->space.to_x(whole_.middle, setting_);
  const Vector& whole = known_.gradient_in_steps(row, setting_);
  for (Index i = 0; i < size(); ++i) slope[i] = whole[parameter(i)];
}

}  // namespace dither::detail

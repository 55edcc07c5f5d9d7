#include "engine/problem/space.hpp"

#include <algorithm>
#include <cmath>
#include <range/v3/view/enumerate.hpp>

#include "engine/numerics/kernels.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/problem/turns.hpp"

namespace dither::detail {
namespace {

/// The outermost multiple that is still inside a bound; `inward` is +1 for a minimum.
double bound_on_grid(double bound, double resolution, double inward) {
  if (resolution == 0 || std::isinf(bound)) return bound;
  const double nearest = nearest_multiple(bound, resolution);
  if ((nearest - bound) * inward >= 0) return nearest;
  if (std::abs(nearest - bound) < 1e-9 * resolution) return bound;
  return nearest_multiple(nearest + inward * resolution, resolution);
}

double mean_gap(const ValueList& list) {
  return list.last_rank() > 0 ? (list.values().back() - list.values().front()) / list.last_rank()
                              : 1;
}

double step_or(const Parameter& parameter, double guess) {
  if (parameter.step) return *parameter.step;
  if (is_listed(parameter))
    return mean_gap(ValueList(parameter)) * ValueList(parameter).ranks_in_a_step();
  const bool log = parameter.scale == Scale::log;
  double step = log ? 1 : guess;
  if (wraps(parameter)) {
    step = parameter.period.value_or(0) / 10;
  } else if (parameter.min && parameter.max && *parameter.max > *parameter.min) {
    step = log ? (portable_log(*parameter.max) - portable_log(*parameter.min)) / 10
               : *parameter.max / 10 - *parameter.min / 10;
  }
  return log ? step : std::max(step, parameter.resolution.value_or(0));
}

/// `auto` goes by the size of the start. Other methods take 1, which their gains were chosen for.
double guessed_step(const Study& study, double start) {
  constexpr double negligible = 1e-15;  // Likelier what rounding has left of 0 than a scale.
  constexpr double least_share = 0.05, most_share = 0.5;
  const double size = std::abs(start);
  const bool is_auto = std::holds_alternative<Auto>(study.method) && !study.custom_method;
  return is_auto && size > negligible ? std::clamp(1.0, least_share * size, most_share * size) : 1;
}

}  // namespace

double nominal_step(const Parameter& parameter) { return step_or(parameter, 1); }

double nearest_multiple(double x, double resolution) {
  const double count = std::round(x / resolution) + 0.0;
  // 3 * 0.1 is 0.30000000000000004 but 3 / 10 is 0.3, so scale the resolution to a whole number.
  double decade = 1;
  for (int digits = 0; digits <= 15; ++digits, decade *= 10) {
    const double whole = std::round(resolution * decade);
    if (whole / decade == resolution) return count * whole / decade;
  }
  return count * resolution;
}

Space::Space(const Study& study, bool unrolled)
    : log(std::ssize(study.parameters)), kernels(fastest_kernels().probes) {
  for (Vector* vector :
       {&start, &step, &resolution, &min, &max, &low, &high, &box_low, &box_high}) {
    vector->resize(log.size());
  }
  if (std::ranges::any_of(study.parameters, is_listed)) lists.resize(study.parameters.size());
  for (const auto& [index, parameter] : ranges::views::enumerate(study.parameters)) {
    const auto i = static_cast<Index>(index);
    log[i] = parameter.scale == Scale::log;
    step[i] = step_or(parameter, guessed_step(study, parameter.start));
    resolution[i] = parameter.resolution.value_or(0);
    const double floor = log[i] ? std::max(resolution[i], 1e-300) : -infinity;
    min[i] = bound_on_grid(parameter.min.value_or(floor), resolution[i], +1);
    max[i] = bound_on_grid(parameter.max.value_or(log[i] ? 1e300 : infinity), resolution[i], -1);
    if (is_listed(parameter)) {
      const ValueList& list = lists[index].emplace(parameter);
      resolution[i] = mean_gap(list);
      min[i] = list.values().front();
      max[i] = list.values().back();
    }
    start[i] = snap(i, parameter.start);
    box_low[i] = low[i] = to_z(i, min[i]);
    box_high[i] = high[i] = to_z(i, max[i]);
    if (!unrolled || !wraps(parameter)) continue;
    box_low[i] = to_z(i, origin_of_turn(parameter));
    box_high[i] = to_z(i, origin_of_turn(parameter) + parameter.period.value_or(0));
    min[i] = low[i] = -(max[i] = high[i] = infinity);
  }
  inverse_step = step.cwiseInverse();
  is_linear = !log.any() && lists.empty();
  any_grid = (resolution.array() > 0).any();
  any_bound = (min.array().isFinite() || max.array().isFinite()).any();
}

double Space::to_z(Index i, double x) const {
  if (const ValueList* list = levels(i))
    return (list->rank_of(x) - list->rank_of(start[i])) / list->ranks_in_a_step();
  return (log[i] ? portable_log(x) - portable_log(start[i]) : x - start[i]) / step[i];
}

double Space::to_x(Index i, double z) const {
  if (z <= low[i]) return min[i];
  if (z >= high[i]) return max[i];
  if (const ValueList* list = levels(i))
    return list->at(list->rank_of(start[i]) + z * list->ranks_in_a_step());
  const double x = log[i] ? start[i] * portable_exp(z * step[i]) : start[i] + z * step[i];
  return std::clamp(x, min[i], max[i]);
}

void Space::to_z(const Vector& x, VectorOut z) const {
  for (Index i = 0; i < size(); ++i) z[i] = to_z(i, x[i]);
}

void Space::to_x(VectorIn z, Vector& x) const {
  x.resize(size());
  for (Index i = 0; i < size(); ++i) x[i] = to_x(i, z[i]);
}

LinearAxes Space::linear_axes() const {
  return {
      size(),     start.data(), step.data(), inverse_step.data(), any_bound ? min.data() : nullptr,
      max.data(), low.data(),   high.data()};
}

void Space::locate(const Pair& pair, Vector& middle, Vector& half) const {
  if (is_linear) {
    return kernels->locate(linear_axes(), pair.plus.data(), pair.minus.data(), half.data(),
                           middle.data());
  }
  to_z(pair.plus, half);
  to_z(pair.minus, middle);
  half = (half - middle) / 2;
  middle += half;
}

double Space::snap(Index i, double x) const {
  if (const ValueList* list = levels(i)) return list->beside(x, 0);
  if (resolution[i] > 0) x = nearest_multiple(x, resolution[i]);
  return std::min(std::max(x, min[i]), max[i]);
}

double Space::beside(Index i, double x, double cells) const {
  const ValueList* list = levels(i);
  return list != nullptr ? list->beside(x, cells) : snap(i, x + cells * resolution[i]);
}

}  // namespace dither::detail

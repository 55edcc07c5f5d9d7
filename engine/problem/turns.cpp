#include "engine/problem/turns.hpp"

#include <cmath>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

bool wraps(const Parameter& parameter) {
  constexpr double rounding = 1e-4;  // Of a turn, for bounds such as -3.1415 and 3.1415.
  const double span = parameter.max.value_or(infinity) - parameter.min.value_or(-infinity);
  return parameter.period &&
         span + parameter.resolution.value_or(0) >= (1 - rounding) * *parameter.period;
}

double origin_of_turn(const Parameter& parameter) {
  const double period = parameter.period.value_or(0);
  const double low = parameter.min.value_or(-infinity);
  const double high = parameter.max.value_or(infinity);
  const double usual = parameter.start < 0 ? -period / 2 : 0;
  return std::max(std::min(usual, high - period), low);
}

Turns::Turns(const std::vector<Parameter>& parameters) {
  for (Index i = 0; const Parameter& one : parameters) {
    if (wraps(one)) {
      circles_.push_back({i, origin_of_turn(one), one.period.value_or(0),
                          one.resolution.value_or(0), one.max.value_or(infinity)});
    }
    ++i;
  }
}

double Turns::Circle::wrapped(double x) const {
  x -= period * std::floor((x - origin) / period);
  if (resolution > 0) x = nearest_multiple(x, resolution);
  // What rounding leaves beyond either end is as good as the origin.
  if (x >= origin && x < origin + period && x <= max) return x;
  return resolution > 0
             ? nearest_multiple(resolution * std::ceil(origin / resolution - 1e-9), resolution)
             : origin;
}

void Turns::wrap(Vector& x) const {
  for (const Circle& circle : circles_) x[circle.index] = circle.wrapped(x[circle.index]);
}

void Turns::unwrap(Vector& x, const Vector& near) const {
  for (const Circle& circle : circles_) {
    double& value = x[circle.index];
    const double guide = near[circle.index];
    value = circle.wrapped(guide) == value ? guide
                                           : guide + std::remainder(value - guide, circle.period);
  }
}

}  // namespace dither::detail

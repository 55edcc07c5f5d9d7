#include "adapters/safety/ramp.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

Study with_safe_values(const Study& study, const std::map<std::string, double>& safe) {
  Study widened(study.parameters);
  widened.method = study.method;
  widened.custom_method = study.custom_method;
  for (Parameter& parameter : widened.parameters) {
    const auto stated = safe.find(parameter.name);
    if (stated != safe.end() && !parameter.values.empty() &&
        std::ranges::count(parameter.values, stated->second) == 0)
      parameter.values.push_back(stated->second);
  }
  return widened;
}

Ramp::Ramp(const Study& study, const std::map<std::string, double>& safe)
    : space_(with_safe_values(study, safe)), longest_(space_.size()), is_name_(space_.size()) {
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    names_.push_back(parameter.name);
    if (const auto stated = safe.find(parameter.name); stated != safe.end()) {
      const double grid = parameter.resolution.value_or(0);
      const double value = grid > 0 ? nearest_multiple(stated->second, grid) : stated->second;
      space_.min[i] = std::min(space_.min[i], value);
      space_.max[i] = std::max(space_.max[i], value);
    }
    is_name_[i] = !parameter.names.empty();
    longest_[i++] = parameter.max_move.value_or(infinity);
  }
}

void Ramp::require_within(Index i, double value, double slack) const {
  if (value >= space_.min[i] - slack && value <= space_.max[i] + slack) return;
  throw Error("unsafe", concat(in_quotes(names_[static_cast<std::size_t>(i)]), " is at ", value,
                               ", outside its bounds; move it inside by hand, or if it rests "
                               "there, state that in safe"));
}

bool Ramp::is_limited(Index i) const { return longest_[i] < infinity; }

bool Ramp::limits_any() const { return longest_.minCoeff() < infinity; }

Vector Ramp::next(const Vector& from, const Vector& to) const {
  // The margin keeps rounding, here or in the device, from making a full move slightly too long.
  const Eigen::ArrayXd limit = longest_.array() * (1 - 1e-9);
  const double moves = std::ceil(((to - from).array().abs() / limit).maxCoeff());
  Vector setting = to;
  for (Index i = 0; i < setting.size(); ++i) {
    // No name lies between two others, so it changes in the last move.
    if (moves > 1) setting[i] = from[i] + (is_name_[i] ? 0 : (to[i] - from[i]) / moves);
    setting[i] = space_.snap(i, setting[i]);
    const double toward = to[i] > from[i] ? 1 : -1;
    if (setting[i] == from[i] && setting[i] != to[i] &&
        std::abs(to[i] - from[i]) >= (moves - 1) * longest_[i]) {
      setting[i] = space_.beside(i, from[i], toward);
    }
    const auto too_far = [&] { return std::abs(setting[i] - from[i]) > longest_[i] * (1 + 1e-9); };
    if (too_far()) setting[i] = space_.beside(i, setting[i], -toward);
    if (too_far()) require_within(i, from[i], 0);
  }
  return setting;
}

}  // namespace dither::detail

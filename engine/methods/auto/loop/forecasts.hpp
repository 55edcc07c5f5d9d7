#pragma once

#include "engine/methods/auto/intake/intake.hpp"
#include "engine/methods/auto/loop/descent.hpp"
#include "engine/verdict/diagnosis.hpp"

// What a descent's models expect of a channel, in its own units. Settings are in steps.
namespace dither::detail {

template <typename Design>
std::optional<Estimate> forecast_change(Descent<Design>& descent, const Intake& intake,
                                        Index channel, const Vector& from, const Vector& to) {
  auto& model = descent.models.of_channel(channel);
  if (!model.has_signal()) return std::nullopt;
  Estimate change = model.change(from, to);
  if (channel == Sample::loss && intake.warp.is_on())
    change = intake.warp.change(model.value(from), change);
  return change.times(intake.units[channel]);
}

/// `slope` is room for its work, of the size of `z`.
template <typename Design>
std::optional<Expected> forecast_reading(Descent<Design>& descent, const Intake& intake,
                                         Index channel, const Vector& z, Vector& slope) {
  auto& model = descent.models.of_channel(channel);
  if (!model.has_signal() || descent.study().compare) return std::nullopt;
  model.slope(z, slope);
  for (Index i = 0; i < slope.size(); ++i) slope[i] *= descent.domain.cell(i, z[i]) > 0 ? 0 : 1;
  Estimate level = model.level(z);
  level.value += descent.models.drift_of(channel);
  const Warp warp = channel == Sample::loss ? intake.warp : Warp();
  const double unit = intake.units[channel] * warp.stretch(level.value);
  return Expected{warp.level(level).times(intake.units[channel]), unit * slope.norm(),
                  square(unit) * model.noise()};
}

}  // namespace dither::detail

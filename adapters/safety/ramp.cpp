#include "adapters/safety/ramp.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

Ramp::Ramp(const std::vector<Parameter>& parameters) : space_(parameters), longest_(space_.size()) {
  for (Index i = 0; const Parameter& parameter : parameters) {
    names_.push_back(parameter.name);
    longest_[i++] = parameter.max_move.value_or(infinity);
  }
}

bool Ramp::is_limited(Index i) const { return longest_[i] < infinity; }

bool Ramp::limits_any() const { return longest_.minCoeff() < infinity; }

Vector Ramp::next(const Vector& from, const Vector& to) const {
  // The margin keeps rounding, here or in the device, from making a full move slightly too long.
  const Eigen::ArrayXd limit = longest_.array() * (1 - 1e-9);
  const double moves = std::ceil(((to - from).array().abs() / limit).maxCoeff());
  Vector setting = to;
  for (Index i = 0; i < setting.size(); ++i) {
    if (moves > 1) setting[i] = from[i] + (to[i] - from[i]) / moves;
    setting[i] = space_.snap(i, setting[i]);
    const double toward = to[i] > from[i] ? space_.resolution[i] : -space_.resolution[i];
    if (setting[i] == from[i] && setting[i] != to[i] &&
        std::abs(to[i] - from[i]) >= (moves - 1) * longest_[i]) {
      setting[i] = space_.snap(i, from[i] + toward);
    }
    const auto too_far = [&] { return std::abs(setting[i] - from[i]) > longest_[i] * (1 + 1e-9); };
    if (too_far()) setting[i] = space_.snap(i, setting[i] - toward);
    if (!too_far()) continue;
    throw Error("unsafe",
                concat(in_quotes(names_[static_cast<std::size_t>(i)]), " is at ", from[i],
                       ", more than max_move outside its bounds; move it inside by hand"));
  }
  return setting;
}

}  // namespace dither::detail

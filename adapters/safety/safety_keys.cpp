#include "adapters/safety/safety_keys.hpp"

#include <algorithm>

namespace dither::detail {

void check_safety(const SafetyOptions& options, const Study& study, Findings& found) {
  found.enter("source");
  if (options.repeat == 0) found.mistake("repeat", "repeat must be at least 1");
  const Names names(parameter_names(study));
  for (const auto& [name, value] : options.safe) {
    const Index i = names.find(name);
    if (i < 0) {
      found.mistake("safe." + name,
                    concat(in_quotes(name), " is not a parameter", suggestion(name, names.list())));
      continue;
    }
    const Parameter& parameter = study.parameters[static_cast<std::size_t>(i)];
    if (!std::isfinite(value) || value < parameter.min.value_or(value) ||
        value > parameter.max.value_or(value)) {
      found.mistake("safe." + name, concat("the safe value of ", name, " is outside its bounds"));
    }
  }
}

bool asks_for_safety(const SafetyOptions& options, const Study& study) {
  return !options.safe.empty() || options.repeat > 1 || options.settle > Duration() ||
         std::ranges::any_of(study.parameters,
                             [](const Parameter& one) { return one.max_move.has_value(); });
}

}  // namespace dither::detail

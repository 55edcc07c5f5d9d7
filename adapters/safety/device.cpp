#include "adapters/safety/device.hpp"

namespace dither::detail {

const Constraint* constraint_of(const Study& study, std::size_t channel) {
  std::size_t seen = 0;
  for (const Constraint& constraint : study.constraints) {
    if (constraint.is_measured() && ++seen == channel) return &constraint;
  }
  return nullptr;
}

bool is_interlocked(const Study& study, std::size_t channel) {
  const Constraint* limits = constraint_of(study, channel);
  return limits != nullptr && (limits->trip_min || limits->trip_max);
}

}  // namespace dither::detail

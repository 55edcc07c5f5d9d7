#pragma once

#include <span>
#include <vector>

#include "engine/methods/auto/domain/domain.hpp"

namespace dither::detail {

/// Which `most` readings of a log to learn from, with the nearest to `centre` last, so that they
/// are kept longest. Up to `from_afar` of them are taken evenly from all the others.
inline std::vector<std::size_t> pick_from_log(Domain& domain, const Vector& centre,
                                              std::span<const Observation> earlier, Index most,
                                              Index from_afar) {
  std::vector<double> nearness;
  for (Vector z = centre; const Observation& one : earlier) {
    domain.to_steps(one.setting, z);
    nearness.push_back(-(z - centre).norm());
  }
  std::vector<std::size_t> order = ascending_order(nearness);
  if (std::ssize(order) <= most) return order;
  const Index others = std::ssize(order) - most + from_afar;
  for (Index k = 0; k < from_afar; ++k) order.begin()[k] = order.begin()[k * others / from_afar];
  order.erase(order.begin() + from_afar, order.begin() + others);
  return order;
}

}  // namespace dither::detail

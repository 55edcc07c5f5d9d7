#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/methods/auto/intake/tails.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// Spends pairs on telling rare costs from glitches. They differ only in where they strike, which a
/// narrow region cannot show. So each of its pairs reads one setting twice, some way off.
class Census {
 public:
  explicit Census(const Domain& domain) : random_(domain.problem->seed, 5) {}

  /// Fills in the probe, if one is due. Each lengthens the wait for the next.
  bool claims(const Region& region, double now, Probe& probe) {
    constexpr double reach = 2, wide_enough = 0.75;  // In steps.
    constexpr double first_wait = 3, slowing = 1.01;
    if (now < due_at_ || region.radius > wide_enough) return false;
    wait_ = std::max(wait_ * slowing, first_wait);
    due_at_ = now + wait_;
    probe.middle = region.centre;
    for (double& entry : probe.middle) entry += reach * random_.sign();
    probe.half.setZero();
    return true;
  }

  static void observe(const Sample& sample, Tails& tails) {
    const Response read = sample.response(Sample::loss);
    if (read.is_whole()) tails.count_repeat(sample.probe.middle, 2 * std::abs(read.difference()));
  }

 private:
  Random random_;
  double wait_ = 0, due_at_ = 0;
};

}  // namespace dither::detail

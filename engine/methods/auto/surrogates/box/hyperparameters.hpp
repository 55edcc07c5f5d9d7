#pragma once

#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Logarithms of scales, each under a normal prior, which climb the evidence by resilient steps
/// (Riedmiller and Braun). Those need no line search, and go on from where the last refit stopped.
class Hyperparameters {
 public:
  explicit Hyperparameters(Index size)
      : logs(Eigen::ArrayXd::Zero(size)),
        centres(logs),
        spreads(logs + 1),
        slopes(logs),
        strides_(logs),
        last_slopes_(logs) {}

  [[nodiscard]] double operator[](Index k) const { return portable_exp(logs[k]); }

  /// Before a refit, which may move each by about `stride` at first.
  void loosen(double stride) {
    constexpr double furthest = 5;  // In spreads.
    strides_ = stride * spreads;
    last_slopes_.setZero();
    logs = logs.max(centres - furthest * spreads).min(centres + furthest * spreads);
  }

  /// Takes one step by the evidence's `slopes`.
  void climb() {
    constexpr double faster = 1.3, slower = 0.5;
    for (Index k = 0; k < logs.size(); ++k) {
      const double slope = slopes[k] - (logs[k] - centres[k]) / square(spreads[k]);
      const double agreement = slope * std::exchange(last_slopes_[k], slope);
      strides_[k] *= agreement > 0 ? faster : agreement < 0 ? slower : 1;
      // The evidence is seldom flatter than the prior, so no step goes further than that suggests.
      if (std::isfinite(slope))
        logs[k] +=
            std::copysign(std::min(strides_[k], std::abs(slope) * square(spreads[k])), slope);
    }
  }

  [[nodiscard]] double log_prior() const {
    return -((logs - centres) / spreads).square().sum() / 2;
  }

  Eigen::ArrayXd logs, centres, spreads, slopes;

  // Not kept: strides_, last_slopes_.
  void persist(Snapshot& kept) { kept(logs, centres, spreads); }

 private:
  Eigen::ArrayXd strides_, last_slopes_;
};

}  // namespace dither::detail

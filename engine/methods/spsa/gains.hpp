#pragma once

#include <array>
#include <cstdint>

#include "dither/study.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/findings.hpp"

namespace dither::detail {

/// x^exponent for an x that creeps upward: a short binomial series about a recent exact value.
/// It is as accurate as a full power, at a fraction of the time.
class PowerLaw {
 public:
  explicit PowerLaw(double exponent);

  double at(double x) {
    if (!(x >= anchor_ && x <= reach_)) re_anchor(x);
    const double u = (x - anchor_) * inverse_anchor_;
    const double u2 = u * u;
    const auto& k = series_;
    return value_ * ((1 + k[0] * u) + u2 * ((k[1] + k[2] * u) + u2 * (k[3] + k[4] * u)));
  }

 private:
  void re_anchor(double x);

  double exponent_;
  std::array<double, 5> series_{};
  double anchor_ = 0, reach_ = -1, inverse_anchor_ = 0, value_ = 0;
};

/// The sequences a_n, c_n and r_n. A scale that is still to be calibrated is 0.
class Gains {
 public:
  Gains(const Spsa& options, std::uint64_t budget);

  double a_at(std::uint64_t n) {
    return options_->a_schedule ? scheduled(options_->a_schedule, n) : a * a_shape(n);
  }
  double c_at(std::uint64_t n) {
    if (options_->c_schedule) return scheduled(options_->c_schedule, n);
    return options_->c * c_law_.at(static_cast<double>(n));
  }
  double r_at(std::uint64_t n) {
    return options_->r_schedule ? scheduled(options_->r_schedule, n) : r * r_shape(n);
  }
  double a_shape(std::uint64_t n) { return a_law_.at(static_cast<double>(n) + A); }
  double r_shape(std::uint64_t n) { return r_law_.at(static_cast<double>(n)); }

  [[nodiscard]] bool calibrates_a() const { return !options_->a && !options_->a_schedule; }
  [[nodiscard]] bool calibrates_r() const { return !options_->r && !options_->r_schedule; }

  double a, A, r, eta;

  // Not kept: options_.
  void persist(Snapshot& kept) { kept(a, A, r, eta, a_law_, c_law_, r_law_); }

 private:
  static double scheduled(const Schedule& schedule, std::uint64_t n);

  const Spsa* options_;
  PowerLaw a_law_, c_law_, r_law_;
};

/// Finds gains that are meaningless, and those that break a condition for convergence.
void check_gains(const Spsa& options, const Study& study, Findings& found);

}  // namespace dither::detail

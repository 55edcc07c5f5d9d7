#pragma once

#include <array>

#include "engine/methods/auto/domain/domain.hpp"

namespace dither::detail {

/// Judges a run's earlier intervals by where it has gone since. If they proved too narrow, as in a
/// curved valley, the present ones are likely to be so as well.
class Hindsight {
 public:
  explicit Hindsight(Index size)
      : optima_(Eigen::MatrixXd::Zero(size, notes)),
        half_widths_(Eigen::MatrixXd::Constant(size, notes, infinity)) {}

  void note(double now, const Vector& optimum, const Vector& half_widths) {
    constexpr double spacing = 1.3;  // So the oldest is from about half of the run.
    if (now < spacing * noted_at_) return;
    noted_at_ = now;
    optima_.col(count_ % notes) = optimum;
    half_widths_.col(count_++ % notes) = half_widths;
  }

  void forget() { half_widths_.setConstant(infinity); }

  /// The factor by which they should have been wider, which is at least 1.
  [[nodiscard]] double widening(const Vector& optimum) const {
    constexpr double usual_miss = 0.8;  // In half widths. Chance alone seldom gives more.
    double most = 1;
    for (Index k = 0; k < notes; ++k) {
      const auto is_given = half_widths_.col(k).array() < infinity;
      const double miss = is_given.select(optimum - optima_.col(k), 0).matrix().norm();
      const double width = is_given.select(half_widths_.col(k), 0).matrix().norm();
      if (width > 0) most = std::max(most, miss / width / usual_miss);
    }
    return most;
  }

  void persist(Snapshot& kept) { kept(optima_, half_widths_, noted_at_, count_); }

 private:
  static constexpr Index notes = 3;

  Eigen::MatrixXd optima_, half_widths_;
  double noted_at_ = 0;
  Index count_ = 0;
};

}  // namespace dither::detail

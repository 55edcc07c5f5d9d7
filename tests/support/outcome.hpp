#pragma once

#include "tests/support/field_problem.hpp"

namespace dither::test {

/// How runs have ended, as sums over them.
struct Outcome {
  /// Gaps are held within these, so that no exact or wild run rules a geometric mean.
  static constexpr double finest_gap = 1e-6, widest_gap = 10;

  Outcome() = default;

  Outcome(const FieldProblem& problem, const Result& result) : runs(1) {
    const double gap = std::clamp(problem.gap(result), finest_gap, widest_gap);
    log_gaps = std::log(gap);
    wasted = gap > 0.99 ? 1 : 0;
    if (!problem.repeats && !problem.optimum.empty()) judge_intervals(problem, result);
    if (!result.gain) return;
    const double fall =
        problem.mean(Eigen::Map<const Vector>(problem.start.data(), result.estimate.size())) -
        problem.mean(result.estimate);
    const double slack = finest_gap * std::abs(fall);
    gain_right = result.gain->low - slack <= fall && fall <= result.gain->high + slack ? 1 : 0;
  }

  void operator+=(const Outcome& other) {
    for (const auto field : {&Outcome::log_gaps, &Outcome::wasted, &Outcome::with_intervals,
                             &Outcome::intervals_right, &Outcome::gain_right, &Outcome::runs}) {
      this->*field += other.*field;
    }
  }

  [[nodiscard]] double gap() const { return std::exp(log_gaps / runs); }
  /// The share of the intervals that held the optimum.
  [[nodiscard]] double cover() const { return intervals_right / std::max(with_intervals, 1.0); }

  double log_gaps = 0, wasted = 0, with_intervals = 0, intervals_right = 0, gain_right = 0;
  double runs = 0;

 private:
  void judge_intervals(const FieldProblem& problem, const Result& result) {
    double given = 0;
    for (std::size_t i = 0; const auto& interval : result.interval) {
      const double best = problem.optimum[i++];
      if (!interval) continue;
      ++given;
      if (interval->low - finest_gap <= best && best <= interval->high + finest_gap)
        ++intervals_right;
    }
    if (given > 0) with_intervals = 1, intervals_right /= given;
  }
};

}  // namespace dither::test

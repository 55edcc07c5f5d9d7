#pragma once

#include <cmath>
#include <dither/algorithm.hpp>
#include <random>

/// The recursion of Wang and Spall (2008), with their gains and the quadratic penalty.
class WangSpall : public dither::Algorithm {
 public:
  explicit WangSpall(const dither::SearchSpace& space)
      : space_(space), theta_(space.start()), random_(space.seed()) {}

  dither::Search search() override {
    for (;;) {
      dither::Vector c_delta = std::pow(n_, -0.101) * space_.steps(theta_);
      for (double& entry : c_delta) entry *= random_() % 2 == 0 ? 1 : -1;
      const dither::Pair pair(theta_ + c_delta, theta_ - c_delta);
      const dither::MeasuredPair& y = co_yield pair;

      // A bound may have moved the pair, so the distance is the one that was really applied.
      const dither::Vector g =
          2 * y.half_difference() / (y.pair.plus - y.pair.minus).array();  // (8)
      const dither::Vector w = 10 * std::pow(n_, 0.1) * space_.constraints(theta_).cwiseMax(0);
      const double a = 0.1 * std::pow(n_++ + 100, -0.602);
      theta_ = space_.clamp(theta_ - a * (g + space_.gradients(theta_) * w));  // (7)
    }
  }

  [[nodiscard]] dither::Vector centre() const override { return theta_; }

 private:
  const dither::SearchSpace& space_;
  dither::Vector theta_;
  std::mt19937_64 random_;
  double n_ = 1;
};

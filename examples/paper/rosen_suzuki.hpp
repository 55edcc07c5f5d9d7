#pragma once

#include <dither/study.hpp>
#include <random>

/// The test problem in section 4 of Wang and Spall (2008).
namespace rosen_suzuki {

inline dither::Study study() {
  return dither::Study({{"x1", 0.0}, {"x2", 0.0}, {"x3", 0.0}, {"x4", 0.0}},
                       {"2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 <= 5",
                        "x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 <= 8",
                        "x1^2 + 2*x2^2 + x3^2 + 2*x4^2 - x1 - x4 <= 10"});
}

inline double error(const dither::Vector& x) { return (x - Eigen::Vector4d(0, 1, 2, -1)).norm(); }

class Noisy {
 public:
  explicit Noisy(int seed) : random_(seed) {}

  double operator()(const dither::Vector& x) {
    return x.squaredNorm() + x[2] * x[2] - 5 * x[0] - 5 * x[1] - 21 * x[2] + 7 * x[3] +
           noise_(random_);
  }

 private:
  std::mt19937 random_;
  std::normal_distribution<double> noise_{0.0, 4.0};
};

}  // namespace rosen_suzuki

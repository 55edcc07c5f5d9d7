#include <cstdio>
#include <dither/dither.hpp>
#include <random>

int main() {
  std::mt19937 random(1);
  std::normal_distribution noise(0.0, 0.5);
  const auto measure = [&](const dither::Vector& v) {
    return std::pow(v[0] - 2, 2) + std::pow(v[1] - 1, 2) + noise(random);
  };
  const dither::Study study({{"x", 0.0}, {"y", 0.0}}, {"x + y <= 2"});
  const dither::Result result = dither::minimise(measure, study);
  std::printf("%.2f %.2f\n", result.estimate[0], result.estimate[1]);
}

#pragma once

#include <dither/dither.hpp>
#include <iostream>
#include <random>

/// A stand-in for an experiment: a motor drive whose ripple is lowest at a gain of 3 and a phase
/// of -1, read with noise.
class Plant {
 public:
  static dither::Study study(std::uint64_t pairs) {
    dither::Study study({{"gain", 1.0, 0.5, 0.0, 10.0}, {"phase", 0.0, 0.5}});
    study.pairs = pairs;
    study.seed = 1;
    return study;
  }

  double ripple(const dither::Vector& setting) {
    return std::pow(setting[0] - 3 - drift, 2) + std::pow(setting[1] + 1, 2) + noise_(random_);
  }

  double drift = 0;  ///< Moves the best gain.

 private:
  std::mt19937 random_{1};
  std::normal_distribution<double> noise_{0.0, 0.1};
};

inline void print(const dither::Result& result) {
  std::cout << to_string(result.state) << " after " << result.pairs << " pairs: gain "
            << result.estimate[0] << ", phase " << result.estimate[1] << '\n';
}

#pragma once

#include <cmath>
#include <cstdint>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// SplitMix64 with its own conversions, since <random>'s distributions differ between libraries.
class Random {
 public:
  /// Streams of one seed are independent, so a pair's draws can depend on its id alone.
  explicit Random(std::uint64_t seed, std::uint64_t stream = 0)
      : state_(mix(mix(seed + increment) + stream * increment)) {}

  std::uint64_t bits() { return mix(state_ += increment); }
  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  std::uint64_t below(std::uint64_t count) { return bits() % count; }
  double sign() { return (bits() >> 63) != 0 ? -1.0 : 1.0; }

  /// Marsaglia's polar method.
  double normal() {
    for (;;) {
      const double u = uniform(-1, 1);
      const double v = uniform(-1, 1);
      const double s = u * u + v * v;
      if (s > 0 && s < 1) return u * std::sqrt(-2 * portable_log(s) / s);
    }
  }

 private:
  static constexpr std::uint64_t increment = 0x9e3779b97f4a7c15;

  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  std::uint64_t state_;
};

}  // namespace dither::detail

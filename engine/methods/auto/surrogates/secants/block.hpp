#pragma once

#include "engine/methods/auto/surrogates/surrogate.hpp"

namespace dither::detail {

/// The pairs in one lap of an orthogonal design: one more than a prime of the form 4k + 3.
Index lap_length(Index size);

/// The slope at one place, from the pairs of one round.
///
/// Each pair corrects the slope along its own half, by its share of a lap. If the halves are
/// orthogonal, the first lap replaces the guess exactly, and each later one is averaged in.
struct Block {
  explicit Block(Index size);

  /// `origin`, and the `slope` and `curvature` that are expected there, must have been set.
  void open(std::uint64_t number, double guess_variance);

  [[nodiscard]] Expectation expect(const Sample& sample) const;
  /// `miss` is the pair's half-difference less the expected one.
  void absorb(const Sample& sample, double miss, double extent, double noise);

  /// The mean of the squares of its halves.
  [[nodiscard]] double squared_width() const {
    return extents / count / static_cast<double>(origin.size());
  }
  /// Of each entry of the slope: by noise, and by what a lap that is not complete leaves unseen.
  [[nodiscard]] double noise_variance() const;
  [[nodiscard]] double unseen_variance() const {
    return std::max(1 - count / lap, 0.0) * guess_doubt;
  }

  Vector origin, slope, curvature;
  Vector before_lap;  ///< The slope as the last whole lap left it.
  Vector mean_middle, mean_square;
  double lap;
  double count = 0, weight = 0, extents = 0, noises = 0, guess_doubt = 0;
  double excess = 0;  ///< The variance that width adds to a half-difference.
  std::uint64_t round = 0;
  Index column = -1;  ///< Where it is stored, once it is.

  // Not kept: kernels_.
  void persist(Snapshot& kept) {
    kept(origin, slope, curvature, before_lap, mean_middle, mean_square, lap, count, weight,
         extents, noises, guess_doubt, excess, round, column);
  }

 private:
  const ProbeKernels* kernels_;
};

}  // namespace dither::detail

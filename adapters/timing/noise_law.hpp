#pragma once

#include <array>
#include <span>

namespace dither::detail {

/// The noise of a run of samples: a white part, and a coloured one whose correlation decays
/// exponentially. Lengths are counts of samples.
struct NoiseLaw {
  /// The variance of the mean of so many.
  [[nodiscard]] double of_mean(double count) const;
  /// The variance that rounding to `digit` adds, which no averaging removes. Noise of a third of a
  /// digit or more leaves none.
  [[nodiscard]] double of_rounding(double digit) const;
  /// Allan's variance: half the mean square of the change from one such mean to the next.
  [[nodiscard]] double allan(double count) const;

  double white = 0, coloured = 0;  ///< Variances.
  double memory = 1;               ///< The correlation time of the coloured part.
};

/// Learns a NoiseLaw from Allan's variances of many short runs, at lengths that double. One run is
/// seldom long enough to show its own correlation.
///
/// A `series` is the means of successive bins of `bin_size` samples, which is a power of 2.
class NoiseLearner {
 public:
  /// Slow changes may be late answers to earlier moves, so they are believed only if it
  /// `is_at_rest`.
  void learn(std::span<const double> series, double bin_size, bool is_at_rest);
  [[nodiscard]] const NoiseLaw& law() const { return law_; }
  /// The law for a series that may not have settled. It is believed where it is the louder, and at
  /// lengths that nothing else has shown.
  [[nodiscard]] NoiseLaw law_beside(std::span<const double> series, double bin_size) const;

 private:
  struct Octave {
    double variance = 0, freedom = 0;
  };
  using Octaves = std::array<Octave, 32>;

  static Octaves octaves_of(std::span<const double> series, double bin_size);
  static NoiseLaw fit(const Octaves& octaves);
  [[nodiscard]] double loudness(std::span<const double> series, double bin_size,
                                double prior_freedom) const;

  Octaves known_{};
  NoiseLaw law_;
};

}  // namespace dither::detail

#pragma once

#include "tests/support/problems.hpp"

namespace dither::test {

/// A reading, or none if the setting cannot be measured.
using MaybeRead = std::function<std::optional<Reading>(const Vector&)>;

inline void run_to_the_end(Optimiser& optimiser, const MaybeRead& read) {
  while (const Pair* asked = optimiser.ask()) {
    const Pair pair = *asked;
    for (const Side side : {Side::plus, Side::minus}) {
      const std::optional<Reading> reading = read(pair[side]);
      reading ? optimiser.tell(pair.id, side, *reading) : optimiser.skip(pair.id, side);
    }
  }
}

inline Result result_of(const Study& study, const MaybeRead& read) {
  Optimiser optimiser(study);
  run_to_the_end(optimiser, read);
  return optimiser.result();
}

inline std::vector<double> list_of(const Vector& values) { return {values.begin(), values.end()}; }

/// Outputs that saturate, each of a mix of the parameters.
struct Mixer {
  explicit Mixer(std::uint64_t seed, Index size = 4, Index outputs = 8)
      : seed(seed),
        random(seed, 7),
        mix(Eigen::MatrixXd::NullaryExpr(outputs, size, [&] { return random.normal() / 2; })),
        best(Vector::NullaryExpr(size, [&] { return random.sign() * random.uniform(0.5, 1.5); })) {}

  [[nodiscard]] Vector means(const Vector& x) const {
    return 3 * (mix.lazyProduct(x.head(mix.cols())).array() / 3).tanh();
  }
  [[nodiscard]] double loss(const Vector& x) const {
    return (means(x) - means(best)).squaredNorm();
  }

  std::vector<double> with_noise(const Vector& values) {
    return list_of(values.unaryExpr([&](double value) { return value + sd * random.normal(); }));
  }
  Reading read(const Vector& x) { return Reading::of_outputs({with_noise(means(x))}); }

  [[nodiscard]] Study study(std::uint64_t pairs) const {
    Study study = free_study(mix.cols(), pairs, seed);
    for (Parameter& one : study.parameters) one.min = -*(one.max = 8);
    study.outputs.emplace_back("y", list_of(means(best)));
    return study;
  }
  Result run(const Study& study) {
    return result_of(study, [&](const Vector& x) { return read(x); });
  }

  /// The loss that is left to one who knows the slopes, and takes every reading at the optimum.
  [[nodiscard]] double floor(double pairs) const {
    return static_cast<double>(mix.cols()) * sd * sd / (2 * pairs);
  }

  std::uint64_t seed;
  Random random;
  Eigen::MatrixXd mix;
  Vector best;
  double sd = 0.05;
};

}  // namespace dither::test

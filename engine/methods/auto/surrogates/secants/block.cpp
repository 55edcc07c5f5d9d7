#include "engine/methods/auto/surrogates/secants/block.hpp"

#include "engine/numerics/kernels.hpp"

namespace dither::detail {

Index lap_length(Index size) {
  const auto is_prime = [](Index number) {
    for (Index divisor = 3; divisor * divisor <= number; divisor += 2) {
      if (number % divisor == 0) return false;
    }
    return true;
  };
  Index prime = size | 3;
  while (!is_prime(prime)) prime += 4;
  return prime + 1;
}

Block::Block(Index size)
    : origin(Vector::Zero(size)),
      slope(origin),
      curvature(origin),
      before_lap(origin),
      mean_middle(origin),
      mean_square(origin),
      lap(static_cast<double>(lap_length(size))),
      kernels_(fastest_kernels().probes) {}

void Block::open(std::uint64_t number, double guess_variance) {
  before_lap = slope;
  count = weight = extents = noises = excess = 0;
  guess_doubt = guess_variance;
  round = number;
  column = -1;
}

// Pairs from a log need not be orthogonal, so each is judged by all that came before it.
Expectation Block::expect(const Sample& sample) const {
  const ProbeLanes lanes{origin.size(), sample.probe.middle.data(), sample.probe.half.data(),
                         origin.data()};
  return kernels_->expect(lanes, (sample.is_foreign ? slope : before_lap).data(), curvature.data());
}

void Block::absorb(const Sample& sample, double miss, double extent, double noise) {
  const double laps = std::floor(count / lap) + 1;
  weight += sample.precision;
  // A pair counts by its precision, but can do no more than correct its own direction.
  const double share = std::min(sample.precision * ++count / weight / laps, 1.0);
  const ProbeLanes lanes{origin.size(), sample.probe.middle.data(), sample.probe.half.data(),
                         origin.data()};
  kernels_->absorb(lanes, 1 / count, share * miss / lap, mean_square.data(), mean_middle.data(),
                   slope.data());
  extents += extent;
  noises += noise;
  if (count == laps * lap) before_lap = slope;
}

double Block::noise_variance() const {
  return (noises + 2 * weight * excess) / (2 * weight * std::max(count, lap) * squared_width());
}

}  // namespace dither::detail

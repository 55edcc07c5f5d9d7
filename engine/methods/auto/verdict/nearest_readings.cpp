#include "engine/methods/auto/verdict/nearest_readings.hpp"

#include <span>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

void NearestReadings::add(double distance, double value, double count) {
  if (count_ == samples_.size() && !(distance < samples_.back().distance)) return;
  std::size_t at = count_ < samples_.size() ? count_++ : count_ - 1;
  for (; at > 0 && distance < samples_[at - 1].distance; --at) samples_[at] = samples_[at - 1];
  samples_[at] = {distance, {value, count}};
}

std::optional<NearestReadings::Mean> NearestReadings::mean(double noise) const {
  constexpr double agreeing = 3;  // Standard deviations.
  // Readings this many steps beyond twice the nearest are of some other place.
  constexpr double further = 1;
  if (count_ == 0) return std::nullopt;
  Mean mean = samples_[0].reading;
  for (const auto& [distance, next] : std::span(samples_).subspan(1, count_ - 1)) {
    const double variance = noise * (1 / mean.count + 1 / next.count);
    if (distance > 2 * samples_[0].distance + further ||
        square(next.value - mean.value) > square(agreeing) * variance) {
      break;
    }
    mean.count += next.count;
    mean.value += next.count / mean.count * (next.value - mean.value);
  }
  return mean;
}

double NearestReadings::mean_of(std::size_t count) const {
  const auto nearest = std::span(samples_).first(std::min(count, count_));
  double sum = 0;
  for (const Sample& sample : nearest) {
    sum += sample.reading.value / static_cast<double>(nearest.size());
  }
  return sum;
}

double distance_to_readings(const Archive& archive, const SmallVector& z) {
  double nearest = infinity;
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    const Entry& entry = archive[serial];
    for (Index side = 0; side < 2 && entry.kept.count > 0; ++side) {
      nearest = std::min(nearest, (entry.side(side) - z).cwiseAbs().maxCoeff());
    }
  }
  return nearest;
}

}  // namespace dither::detail

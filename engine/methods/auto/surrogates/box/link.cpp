#include "engine/methods/auto/surrogates/box/link.hpp"

namespace dither::detail {
namespace {

/// In the noise's standard deviations from the pole. A logarithm of less would be mostly noise.
constexpr double faintest = 2;

}  // namespace

Link::Link(Shape shape) : scales(count), shape_(shape) { scales.spreads << 2, 1.5, 2; }

void Link::survey(const Values& values, const Values& weights, Eigen::ArrayXd& scratch) {
  Index read = 0;
  for (Index j = 0; j < values.size(); ++j) {
    if (weights[j] > 0) scratch[read++] = values[j];
  }
  const bool had_signal = has_signal();
  if (read == 0) return void(spread_ = 0);
  least_ = scratch.head(read).minCoeff();
  most_ = scratch.head(read).maxCoeff();
  spread_ = most_ - least_;
  // A valley's readings may span decades, and it is its floor that must be resolved. So its spread
  // is that of the usual readings, but no more than a few times that of the lowest.
  constexpr double usual = 0.6, lowest = 0.3, a_few = 3;
  for (const auto& [share, times] : {std::pair(usual, 1.0), std::pair(lowest, a_few)}) {
    const double top = quantile(std::span(scratch.data(), static_cast<std::size_t>(read)), share);
    if (shape_ == Shape::valley && top > least_)
      spread_ = std::min(spread_, times * (top - least_));
  }
  if (!has_signal()) return;
  // As shares of the spread. The priors are so wide that these are only where the search begins.
  constexpr double noise = 0.02, latent_share = 0.03, below_valley = 0.5, beyond_peak = 0.1;
  scales.centres << portable_log(noise * spread_), portable_log(latent_share),
      portable_log((shape_ == Shape::valley ? below_valley : beyond_peak) * spread_);
  if (!had_signal) scales.logs = scales.centres;
}

void Link::update(const Values& values, const Values& weights) {
  sd_ = scales[added_noise];
  jitter_ = square(scales[latent_noise]);
  // The darkest reading is likely to lie beyond the background, by its noise.
  pole_ = shape_ == Shape::valley ? least_ - scales[offset] - faintest * sd_
                                  : most_ + scales[offset] - sd_;
  mean_ = 0, unit_ = 1;
  Moments read;
  for (Index j = 0; j < values.size(); ++j) {
    if (weights[j] > 0) read.add(latent(values[j]));
  }
  mean_ = read.mean;
  unit_ = read.squares > 0 ? std::sqrt(read.squares / read.count) : 1;
}

double Link::height(double value) const {
  return std::max(shape_ == Shape::valley ? value - pole_ : pole_ - value, faintest * sd_);
}

double Link::latent(double value) const {
  if (shape_ != Shape::plain)
    value = (shape_ == Shape::valley ? 1 : -1) * portable_log(height(value));
  return (value - mean_) / unit_;
}

double Link::reading(double latent) const {
  if (shape_ == Shape::plain) return mean_ + unit_ * latent;
  return pole_ + (shape_ == Shape::valley ? 1 : -1) * stretch(latent) / unit_;
}

double Link::mean_reading(double latent) const {
  return reading(latent + (shape_ == Shape::valley ? 1
                           : shape_ == Shape::peak ? -1
                                                   : 0) *
                              unit_ * jitter_ / 2);
}

double Link::stretch(double latent) const {
  constexpr double furthest = 100;
  if (shape_ == Shape::plain) return unit_;
  const double power = std::clamp(mean_ + unit_ * latent, -furthest, furthest);
  return unit_ * portable_exp(shape_ == Shape::valley ? power : -power);
}

double Link::noise(double latent) const {
  if (!has_signal()) return 0;
  const double least = shape_ == Shape::valley ? unit_ * height(least_) : 0;
  return square(sd_ / std::max(stretch(latent), least)) + jitter_;
}

bool Link::is_dark(double value, double weight) const {
  return shape_ == Shape::peak && pole_ - value < faintest * sd_ / std::sqrt(std::min(weight, 1.0));
}

// A dark reading is a censored one. It is matched by a normal law, as in expectation propagation.
Testimony Link::testimony(double value, double weight, bool is_dark, Estimate expected,
                          double glitches) const {
  const double slope = shape_ == Shape::plain ? unit_ : unit_ * height(value);
  Testimony said{{latent(value), (square(sd_ / slope) + jitter_) / weight}, 0, 0};
  if (!(expected.variance < infinity)) return said;
  const double variance = expected.variance + said.latent.variance;
  double miss = said.latent.value - expected.value;
  const double sd = std::sqrt(variance);
  double density = 0;
  if (is_dark) {
    constexpr double surest = 5;
    constexpr double usual_glow = 0.3;  // Of the noise: the mean signal of a reading that is dark.
    const double deviate = std::clamp(miss / sd, -surest, 6 * surest);
    const double shift = normal_mean_above(deviate);
    const double share = std::clamp(shift * (shift - deviate), 1e-6, 1.0);
    said.latent = {expected.value + sd * shift / share, variance / share - expected.variance};
    density = normal_below(-deviate) * normal_density((pole_ - value) / sd_ - usual_glow) / sd_;
    miss = std::max(miss, 0.0);
  } else {
    density = normal_density(miss / sd) / (sd * slope);
  }
  if (glitches == 0) {
    said.log_density =
        is_dark ? portable_log(density + tiny)
                : -square(miss / sd) / 2 + portable_log(normal_density(0) / (sd * slope));
    return said;
  }
  // A reading that is better than expected may be a find, so it is believed for longer.
  constexpr double for_a_find = 100;
  const double as_glitch =
      (miss > 0 ? glitches : glitches / for_a_find) / std::max(most_ - least_, 3 * slope);
  said.doubt = as_glitch / (as_glitch + density);
  // Even a glitch keeps some pull, so that readings which bear each other out come to be believed.
  said.latent.variance +=
      std::min(as_glitch / std::max(density, tiny * as_glitch) * variance, square(2 * miss));
  said.log_density = portable_log(as_glitch + density);
  return said;
}

}  // namespace dither::detail

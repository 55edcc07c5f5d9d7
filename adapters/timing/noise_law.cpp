#include "adapters/timing/noise_law.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace dither::detail {
namespace {

/// With less, a variance says little.
constexpr double telling_freedom = 4;

double length_of(std::size_t octave) { return std::ldexp(1.0, static_cast<int>(octave)); }

/// Allan's variance of an Ornstein-Uhlenbeck process of variance 1, over `x` correlation times.
double coloured_allan(double x) {
  return x < 1e-3 ? 2 * x / 3 : (2 * x + 4 * std::expm1(-x) - std::expm1(-2 * x)) / (x * x);
}

}  // namespace

double NoiseLaw::of_mean(double count) const {
  const double x = count / memory;
  return white / count + coloured * (x < 1e-6 ? 1 : 2 * (x + std::expm1(-x)) / (x * x));
}

double NoiseLaw::of_rounding(double digit) const {
  constexpr double of_a_uniform_error = 1.0 / 12;
  return std::max(of_a_uniform_error * digit * digit - of_mean(1), 0.0);
}

double NoiseLaw::allan(double count) const {
  return white / count + coloured * coloured_allan(count / memory);
}

NoiseLearner::Octaves NoiseLearner::octaves_of(std::span<const double> series, double bin_size) {
  Octaves octaves{};
  std::vector<double> means(series.begin(), series.end());
  for (auto k = static_cast<std::size_t>(std::ilogb(bin_size));
       means.size() > 1 && k < octaves.size(); ++k) {
    const auto changes = static_cast<double>(means.size() - 1);
    for (std::size_t j = 1; j < means.size(); ++j)
      octaves[k].variance += std::pow(means[j] - means[j - 1], 2) / (2 * changes);
    // Neighbouring changes share a mean.
    octaves[k].freedom = 2 * changes * changes / (3 * changes - 1);
    for (std::size_t j = 0; j < means.size() / 2; ++j)
      means[j] = (means[2 * j] + means[2 * j + 1]) / 2;
    means.resize(means.size() / 2);
  }
  return octaves;
}

// For each correlation time, the two variances are fitted by reweighted least squares, which
// maximises the likelihood of chi-squares.
NoiseLaw NoiseLearner::fit(const Octaves& octaves) {
  constexpr double price_of_colour = 8;  // In deviance. Chance pays it about once in 100 times.
  constexpr int rounds = 4;
  NoiseLaw best;
  double freedom = 0;
  std::size_t used = 0;
  for (std::size_t k = 0; k < octaves.size(); ++k) {
    best.white += octaves[k].freedom * octaves[k].variance * length_of(k);
    freedom += octaves[k].freedom;
    if (octaves[k].freedom > 0) used = k + 1;
  }
  if (!(best.white > 0)) return {};
  best.white /= freedom;
  const auto deviance = [&](const NoiseLaw& law) {
    double sum = 0;
    for (std::size_t k = 0; k < used; ++k) {
      const double expected = law.allan(length_of(k));
      sum += octaves[k].freedom * (octaves[k].variance / expected + std::log(expected));
    }
    return sum;
  };
  const NoiseLaw plain = best;
  double least = deviance(plain) - price_of_colour;
  for (std::size_t half_octaves = 0; half_octaves <= 2 * used; ++half_octaves) {
    NoiseLaw law = plain;
    law.memory = std::sqrt(length_of(half_octaves)) / 2;
    for (int round = 0; round < rounds; ++round) {
      double ww = 0, wc = 0, cc = 0, wy = 0, cy = 0;
      for (std::size_t k = 0; k < used; ++k) {
        const double unit = law.allan(length_of(k));
        const double w = 1 / (length_of(k) * unit), y = octaves[k].variance / unit;
        const double c = coloured_allan(length_of(k) / law.memory) / unit;
        const double weight = octaves[k].freedom;
        ww += weight * w * w, wc += weight * w * c, cc += weight * c * c;
        wy += weight * w * y, cy += weight * c * y;
      }
      const double determinant = ww * cc - wc * wc;
      law.white = determinant > 0 ? std::clamp((wy * cc - cy * wc) / determinant, 0.0, wy / ww) : 0;
      law.coloured = std::max((cy - law.white * wc) / cc, 0.0);
    }
    if (const double misfit = deviance(law); misfit < least) least = misfit, best = law;
  }
  return best;
}

/// How much louder than the law a series is, judged by its quickest changes.
double NoiseLearner::loudness(std::span<const double> series, double bin_size,
                              double prior_freedom) const {
  constexpr double most_square = 9;  // A step or a glitch counts for no more.
  const double expected = law_.allan(bin_size);
  if (!(expected > 0)) return 1;
  if (series.size() < 3) return 1;
  const auto changes = static_cast<double>(series.size() - 1);
  const double slope = (series.back() - series.front()) / changes;
  double squares = 0;
  for (std::size_t j = 1; j < series.size(); ++j)
    squares +=
        std::min(std::pow(series[j] - series[j - 1] - slope, 2) / (2 * expected), most_square);
  return (squares + prior_freedom) / (changes - 1 / changes + prior_freedom);
}

void NoiseLearner::learn(std::span<const double> series, double bin_size, bool is_at_rest) {
  constexpr double keep = 0.9;          // Of the past, for each series.
  constexpr double steadiness = 32;     // A louder or quieter setting shows in about so many bins.
  constexpr double most_surprise = 10;  // Beyond this a glitch would be remembered for long.
  const Octaves own = octaves_of(series, bin_size);
  const double change = loudness(series, bin_size, steadiness);
  for (std::size_t k = 0; k < known_.size(); ++k) {
    Octave& known = known_[k];
    known.variance *= change;
    // What was far louder was no noise. Nor does any grow faster with length than a drift.
    if (is_at_rest && own[k].freedom >= telling_freedom && own[k].variance > 0 &&
        most_surprise * own[k].variance < known.variance)
      known = {};
    if (k > 0 && known_[k - 1].freedom >= telling_freedom && known_[k - 1].variance > 0)
      known.variance = std::min(known.variance, most_surprise * known_[k - 1].variance);
    if (own[k].freedom == 0 || !is_at_rest) continue;
    const bool is_known = known.freedom >= telling_freedom && known.variance > 0;
    const double seen =
        is_known ? std::min(own[k].variance, most_surprise * known.variance) : own[k].variance;
    known.freedom = keep * known.freedom + own[k].freedom;
    known.variance += own[k].freedom / known.freedom * (seen - known.variance);
  }
  law_ = fit(known_);
}

NoiseLaw NoiseLearner::law_beside(std::span<const double> series, double bin_size) const {
  // A step that comes late lies in only one half of it. The lesser of two is low by chance.
  constexpr double for_the_lesser = 1.5;
  Octaves own = octaves_of(series.first(series.size() / 2), bin_size);
  const Octaves later = octaves_of(series.last(series.size() / 2), bin_size);
  for (std::size_t k = 0; k < own.size(); ++k)
    own[k].variance = for_the_lesser * std::min(own[k].variance, later[k].variance);
  const double change = std::max(loudness(series, bin_size, telling_freedom), 1.0);
  Octaves both = known_;
  for (std::size_t k = 0; k < both.size(); ++k) {
    Octave& octave = both[k];
    octave.variance *= change;
    if (own[k].freedom == 0 || octave.freedom >= telling_freedom) continue;
    octave.freedom += own[k].freedom;
    octave.variance += own[k].freedom / octave.freedom * (own[k].variance - octave.variance);
  }
  return fit(both);
}

}  // namespace dither::detail

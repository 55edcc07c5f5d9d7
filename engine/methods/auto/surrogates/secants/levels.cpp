#include "engine/methods/auto/surrogates/secants/levels.hpp"

#include <utility>

#include "engine/methods/auto/intake/tails.hpp"
#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

bool Levels::knows_scatter() const {
  constexpr std::size_t enough = 4;
  return misses_.size() >= enough;
}

double Levels::scatter() const { return std::max(misses_.median() / median_square, noise_ / 2); }

Estimate Levels::surprise(double mean, double extent) const {
  const double load = extent / 2;
  // Exact readings can leave nothing of it but rounding, which must not be divided by.
  constexpr double least_share = 1e-6;
  const double apart = level.variance + square(load) * bend.variance;
  const double doubt = std::max(apart + 2 * load * covariance_, least_share * apart);
  return {mean - level.value - load * bend.value,
          doubt + (extent > 0 ? scatter() : noise_ / 2) + square(tiny)};
}

void Levels::observe(double mean, double extent, bool wanders) {
  constexpr double level_memory = 8;    // In pairs.
  constexpr double least_doubt = 0.02;  // Of the bend, which no real loss keeps exactly.
  const double load = extent / 2;
  if (level.variance >= unknown && bend.variance >= unknown && extent > 0) return;
  if (level.variance >= unknown) {
    level = {mean - load * bend.value,
             extent > 0 ? scatter() + square(load) * bend.variance : noise_ / 2};
    covariance_ = extent > 0 ? -load * bend.variance : 0;
    return;
  }
  if (bend.variance >= unknown && extent > 0) {
    bend = {(mean - level.value) / load, 0};
    bend.variance = (level.variance + noise_) / square(load) + square(bend.value);
    return;
  }
  if (wanders) level.variance += std::min(scatter(), noise_) / square(level_memory);
  const double most = level.sd() * bend.sd();
  covariance_ = std::clamp(covariance_, -most, most);
  const Estimate miss = surprise(mean, extent);
  const double with_level = level.variance + load * covariance_;
  const double with_bend = covariance_ + load * bend.variance;
  if (extent > 0) misses_.add(square(miss.value));
  // Until the scatter is known, a miss is its own best guide to it.
  const double total = miss.variance + (knows_scatter() || extent == 0 ? 0 : square(miss.value));
  last_miss_ = extent > 0 ? 0 : miss.value;
  level.value += with_level / total * miss.value;
  level.variance = std::max(level.variance - square(with_level) / total, 0.0);
  if (bend.variance >= unknown) return;
  bend.value += with_bend / total * miss.value;
  bend.variance =
      std::max(bend.variance - square(with_bend) / total, square(least_doubt * bend.value));
  covariance_ -= with_level * with_bend / total;
}

// The noise may depend on the place, so a search that travels has a short memory of it.
void Levels::observe_repeat(double half_difference) {
  constexpr double shortest_memory = 8;
  repeats_.add(2 * square(half_difference));
  ++repeat_count_;
  const auto memory =
      std::min(static_cast<std::size_t>(shortest_memory + ++repeats_here_), repeats_.size());
  const double usual = repeats_.median(memory) / median_square;
  double sum = 0;
  double count = 0;
  for (std::size_t age = 0; age < memory; ++age) {
    if (usual > 0 && repeats_[age] > Tails::far * usual) continue;
    sum += repeats_[age];
    ++count;
  }
  const double before = std::exchange(noise_, std::max(sum / count, least_noise));
  // What was learnt while the first repeats agreed by luck is that much less sure.
  if (repeat_count_ > shortest_memory || !(before > 0) || noise_ < before) return;
  for (double* variance : {&level.variance, &bend.variance}) {
    if (*variance < unknown) *variance *= noise_ / before;
  }
}

void Levels::review_shape(std::ptrdiff_t size) {
  constexpr double bend_over_depth = 0.5;  // As for a well that is two steps wide.
  constexpr double beyond_chance = 4;      // Standard deviations of a probe's mean.
  if (square(reviewed_level_ - level.value) < square(beyond_chance) * scatter()) return;
  const double fall = std::exchange(reviewed_level_, level.value) - level.value;
  const double doubt = square(bend_over_depth * fall / static_cast<double>(size));
  if (bend.variance < unknown) bend.variance += std::min(doubt, square(bend.value) + bend.variance);
}

void Levels::relocate(Estimate change, double distance) {
  constexpr double bend_reach = 1.2;  // In steps: the distance over which the bend may double.
  level.value += change.value;
  level.variance += change.variance + square(change.value) + square(std::exchange(last_miss_, 0));
  const double novelty = square(distance / bend_reach);
  if (bend.variance < unknown)
    bend.variance += std::min(novelty, 1.0) * (square(bend.value) + bend.variance);
  repeats_here_ /= 1 + novelty / 2 * repeats_here_;
}

}  // namespace dither::detail

#include "engine/methods/auto/errands/sounding.hpp"

namespace dither::detail {
namespace {

/// Of the light that there was. With less the plant is taken to be dark, unless it shows a bowl.
constexpr double dimmest = 0.1;

}  // namespace

// The pairs are wide enough to stand clear of the noise in the dimmest light.
void Sounding::begin(double bend, double noise, double radius, Index size) {
  constexpr double least_widening = 3;
  const double rise = sure_sds * std::sqrt(noise) / dimmest;
  const double telling = std::sqrt(2 * rise / (bend * static_cast<double>(size) + tiny));
  width_ = std::min(std::max(telling, least_widening * radius), 1.0);
  bend_before_ = bend;
  weighted_bends_ = weights_ = casts_ = 0;
  turn_ += cast_length - turn_ % cast_length;
  pause_ = 0;
}

// Tracking goes on between the casts, for longer each time. A parameter near a bound gets what room
// it has.
bool Sounding::claims(const Domain& domain, const Vector& centre, Probe& probe) {
  constexpr double longest_pause = 256;
  constexpr double coming_back = 3;  // Times the pairs in flight, which may return in any order.
  if (!is_under_way()) return false;
  if (pause_ > 0) return --pause_, false;
  const std::uint32_t place = turn_++ % cast_length;
  const auto others_out = static_cast<double>(domain.problem->study.in_flight - 1);
  if (place + 1 == cast_length)
    pause_ = std::min(cast_length + square(2 * casts_), longest_pause) + coming_back * others_out;
  const double width = place == 0 || place + 1 == cast_length ? 0 : width_;
  // The wide pairs are at right angles, so that they seldom both miss a slope.
  Random signs(seed_, (turn_ - 1) / cast_length);
  const auto room = domain.room_at(centre);
  probe.middle = centre;
  for (Index i = 0; i < centre.size(); ++i) {
    probe.half[i] =
        (place == 2 && i % 2 == 1 ? -1 : 1) * signs.sign() * std::clamp(room[i], 0.0, width);
  }
  return true;
}

// What a straight line through the means does not explain may be a step or a glitch, which would
// part the sides of a pair as well.
void Sounding::weigh_cast(double noise, double size) {
  constexpr double by_noise = 40;       // Twice the standard deviation of the twist, squared.
  constexpr double by_step = 1.0 / 16;  // Puts the rise that a step would give within two of them.
  constexpr double least_doubt = 0.1;
  constexpr double in_order = 10;  // The squared length of the waits, for pairs in a row.
  const auto bulge = [](const auto& of) { return (of[1] + of[2] - of[0] - of[3]) / 2; };
  const auto steps = [](const auto& of) { return Eigen::Vector2d(of[3] - of[0], of[2] - of[1]); };
  const Eigen::Vector2d climbs = steps(means_), waits = steps(times_);
  const double trend = climbs.dot(waits) / waits.squaredNorm();
  const double rise = bulge(means_) - trend * bulge(times_);
  const double twist = in_order * (climbs - trend * waits).squaredNorm();
  // Pairs that come back out of order leave the trend to be carried from one kind to the other.
  const double leverage = 1 + 2 * square(bulge(times_)) / waits.squaredNorm();
  const double variance =
      leverage * (noise / 2 + by_step * std::max(twist - by_noise * noise, 0.0)) +
      square(least_doubt * rise) + square(tiny);
  const double load = extent_ / 4;
  weights_ += square(load) / variance;
  weighted_bends_ += load * rise / variance;
  const double by_level = (twist + square(climbs[0])) / 4;
  const double slope = std::max(differences_ - by_level - 2 * noise, 0.0) * size / extent_;
  squared_slope_ += (slope - squared_slope_) / ++casts_;
}

Sounding::Verdict Sounding::observe(const Sample& sample, std::uint32_t number, double noise,
                                    double tolerance) {
  const Response read = sample.response(Sample::loss);
  if (!is_under_way() || !read.is_whole() || number / cast_length < cast_)
    return Verdict::undecided;
  if (std::exchange(cast_, number / cast_length) != number / cast_length)
    told_ = 0, extent_ = differences_ = 0;
  means_[number % cast_length] = read.mean();
  times_[number % cast_length] = sample.time;
  extent_ += sample.probe.half.squaredNorm();
  differences_ += sample.is_check ? 0 : square(read.difference());
  if (++told_ < cast_length || !(extent_ > 0)) return Verdict::undecided;
  weigh_cast(noise, static_cast<double>(sample.probe.half.size()));
  const Estimate seen = bend();
  // A bowl's bottom lies lower by the squared slope over twice the bend. One that the wide pairs
  // have straddled is not lost.
  const double sure_bend = std::max(seen.value, 0.0);
  const double allowed = tolerance + sure_bend * extent_ / 4;
  if (squared_slope_ > 2 * allowed * (sure_bend + seen.sd())) return Verdict::lost;
  if (seen.value > sure_sds * seen.sd()) return Verdict::holds;
  const bool is_dark =
      seen.value < seen.sd() && seen.value + sure_sds * seen.sd() < dimmest * bend_before_;
  return is_dark ? Verdict::lost : Verdict::undecided;
}

}  // namespace dither::detail

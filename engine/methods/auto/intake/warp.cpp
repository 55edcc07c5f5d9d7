#include "engine/methods/auto/intake/warp.hpp"

namespace dither::detail {
namespace {

/// The inverse hyperbolic sine: a logarithm that passes through 0.
double warped(double reading, double knee) {
  const double size = std::min(std::abs(reading) / knee, 1e150);
  return std::copysign(portable_log(size + std::sqrt(1 + square(size))), reading);
}

}  // namespace

void Warp::observe(const Sample& sample) {
  const Response read = sample.response(Sample::loss);
  if (!read.is_whole()) return;
  for (const double reading : {read.plus, read.minus})
    sample.is_check ? checks_.add(reading) : probes_.add(reading);
}

void Warp::apply(Sample& sample) const {
  if (!is_on()) return;
  for (double& reading : sample.values.row(Sample::loss)) reading = warped(reading, knee_);
}

double Warp::fitting_knee() const {
  constexpr double room_to_fall = 1000;
  const double lowest = std::min(probes_.rank(0), checks_.rank(0));
  return lowest > 0 ? lowest / room_to_fall : std::max(-lowest, std::abs(checks_.median()));
}

double Warp::span(double knee) const {
  Latest<4> repeats;
  for (std::size_t age = 0; age < checks_.size(); age += 2)
    repeats.add(std::abs(warped(checks_[age], knee) - warped(checks_[age + 1], knee)));
  return warped(probes_.rank(0.75), knee) - warped(probes_.rank(0.25), knee) - repeats.median();
}

bool Warp::begins(double now) {
  constexpr std::size_t fewest = 10;
  constexpr double telling_span = 2;  // The quartiles are seven times apart.
  if (is_on() || probes_.size() < fewest || probes_.size() == most_probes || now < 2 * ended_at_)
    return false;
  const double knee = fitting_knee();
  if (!(knee > 0 && span(knee) > telling_span)) return false;
  knee_ = knee;
  short_moves_ = 0;
  return true;
}

bool Warp::ends(double move, double now) {
  constexpr double long_move = 0.2;
  short_moves_ = move > long_move ? 0 : short_moves_ + 1;
  if (!is_on() || short_moves_ < 2) return false;
  knee_ = 0;
  ended_at_ = now;
  return true;
}

double Warp::stretch(double warped) const {
  return is_on() ? knee_ * (portable_exp(warped) + portable_exp(-warped)) / 2 : 1;
}

Estimate Warp::level(Estimate warped) const {
  if (!is_on()) return warped;
  return {knee_ * (portable_exp(warped.value) - portable_exp(-warped.value)) / 2,
          square(stretch(std::abs(warped.value) + warped.sd())) * warped.variance};
}

Estimate Warp::change(double from, Estimate warped) const {
  if (!is_on()) return warped;
  const Estimate to = level({from + warped.value, warped.variance});
  return {to.value - level({from}).value, to.variance};
}

}  // namespace dither::detail

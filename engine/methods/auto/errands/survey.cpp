#include "engine/methods/auto/errands/survey.hpp"

namespace dither::detail {
namespace {

/// Of the box. Places that are nearer than this, as a root mean square, are taken for one.
constexpr double first_stride = 0.12;

/// Multiples of the roots of primes fill a box evenly at any length (Richtmyer).
Vector even_strides(Index size) {
  Vector strides(size);
  for (Index number = 2, found = 0; found < size; ++number) {
    Index divisor = 2;
    while (divisor * divisor <= number && number % divisor != 0) ++divisor;
    if (divisor * divisor > number) strides[found++] = std::sqrt(static_cast<double>(number));
  }
  return strides;
}

}  // namespace

Survey::Survey(const Domain& domain, bool is_needed)
    : levels_(decltype(levels_)::Constant(infinity)),
      strides_(decltype(strides_)::Zero()),
      random_(domain.problem->seed, 3) {
  const Index size = is_needed ? domain.size() : 0;
  const Space& space = domain.problem->space;
  low_ = Vector::NullaryExpr(size, [&](Index i) { return space.box_low[domain.parameter(i)]; });
  span_ = Vector::NullaryExpr(size, [&](Index i) { return space.box_high[domain.parameter(i)]; }) -
          low_;
  places_.setZero(size, most_places);
  sweep_ = even_strides(size);
  shares_.resize(size);
  for (double& share : shares_) share = random_.uniform();
}

Index Survey::most_promising() const {
  constexpr double least_stride = 0.3;  // Of the first. By then it has reached its basin's floor.
  Index best = -1;
  for (Index k = 0; k < most_places; ++k) {
    const bool is_spent = strides_[k] > 0 && strides_[k] < least_stride * first_stride;
    if (!is_spent && levels_[k] < (best < 0 ? infinity : levels_[best])) best = k;
  }
  return best;
}

// It takes most while there is nothing to lose, or a basin to win, and least while the local search
// would use the pairs well.
bool Survey::claims_pair(double told, Need local) {
  constexpr double while_lost = 0.6, when_sated = 0.5, in_a_basin = 0.7, least = 0.15;
  constexpr double thorough = 15;  // Pairs for each parameter, after which its share falls.
  if (low_.size() == 0) return false;
  const Index place = most_promising();
  const double share = local == Need::hungry               ? least
                       : place >= 0 && strides_[place] > 0 ? in_a_basin
                                                           : when_sated;
  const double age = told / (thorough * static_cast<double>(low_.size() + 2));
  owed_ += local == Need::lost ? while_lost : share / std::max(1.0, std::sqrt(age));
  if (owed_ < 1) return false;
  --owed_;
  return true;
}

Index Survey::next(const Domain& domain, const Vector& centre, Probe& probe) {
  constexpr double way_in = 0.35;     // Of the way to the centre: short enough not to leap a ridge.
  constexpr double first_look = 1.5;  // Pairs for each parameter, so that there is a choice.
  constexpr double sweep_chance = 0.5,
                   sweep_in_a_basin = 0.15;  // A better place may yet be unseen.
  const auto size = static_cast<double>(low_.size());
  for (Index k = 0; k < most_places; ++k) {
    const double apart = (places_.col(k) - centre).cwiseQuotient(span_.cwiseMax(tiny)).norm();
    if (apart < first_stride * std::sqrt(size)) levels_[k] = infinity;
  }
  Index place = swept_ < first_look * std::min(size + 1, 8.0) ? -1 : most_promising();
  if (place >= 0 && random_.uniform() < (strides_[place] > 0 ? sweep_in_a_basin : sweep_chance))
    place = -1;
  swept_ += place < 0 ? 1 : 0;
  for (Index i = 0; i < low_.size(); ++i) {
    double half = 0;
    if (place < 0) {
      shares_[i] = std::fmod(shares_[i] + sweep_[i], 1.0);
      probe.middle[i] = low_[i] + span_[i] * shares_[i];
      half = 2 * first_stride * span_[i] * random_.normal();
    } else if (strides_[place] == 0) {
      half = way_in / 2 * (centre[i] - places_(i, place));
      probe.middle[i] = places_(i, place) + 2 * half;
    } else {
      half = strides_[place] * span_[i] * random_.normal();
      probe.middle[i] =
          places_(i, place) + half - std::clamp(half, -domain.widest[i], domain.widest[i]);
    }
    probe.half[i] = std::clamp(half, -domain.widest[i], domain.widest[i]);
  }
  return place + 1;
}

void Survey::observe(const Probe& probe, std::array<double, 2> readings, Index number,
                     double noise) {
  constexpr double after_success = 1.1, after_failure = 0.85;  // The stride, as in a random search.
  constexpr double ridge = 2.5;  // In standard deviations: Ursem's test of a hill between valleys.
  const auto [lower, higher] = std::minmax(readings[0], readings[1]);
  Index place = number - 1;
  if (place < 0) {
    if (!(lower < levels_.maxCoeff(&place))) return;
    strides_[place] = 0;
  } else if (strides_[place] > 0) {
    strides_[place] *= lower < levels_[place] ? after_success : after_failure;
  } else if (readings[0] > std::min(levels_[place], readings[1]) + ridge * std::sqrt(2 * noise) ||
             higher > levels_[place] + ridge * std::sqrt(2 * noise)) {
    strides_[place] = first_stride;
    if (readings[0] < readings[1]) return;  // That side lies beyond the ridge.
  } else {
    levels_[place] = infinity;
    if (!(lower < infinity) || readings[1] < readings[0]) return;
  }
  if (!(lower < levels_[place])) return;
  levels_[place] = lower;
  places_.col(place) = probe.middle + (readings[0] <= readings[1] ? 1 : -1) * probe.half;
}

void Survey::start_over() { levels_ = (strides_ > 0).select(infinity, levels_); }

}  // namespace dither::detail

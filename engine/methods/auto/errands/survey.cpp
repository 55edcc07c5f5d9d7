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

Survey::Survey(const Domain& domain)
    : levels_(decltype(levels_)::Constant(infinity)),
      strides_(levels_),
      random_(domain.problem->seed, 3) {
  const Index size = domain.problem->study.search == SearchScope::global ? domain.size() : 0;
  const Space& space = domain.problem->space;
  low_ = Vector::NullaryExpr(size, [&](Index i) { return space.box_low[domain.parameter(i)]; });
  span_ = Vector::NullaryExpr(size, [&](Index i) { return space.box_high[domain.parameter(i)]; }) -
          low_;
  sites_.setZero(size, most_sites);
  sweep_ = even_strides(size);
  shares_.resize(size);
  for (double& share : shares_) share = random_.uniform();
}

// Where nothing far off has read better than the start, the box looks like one basin.
bool Survey::claims_pair(double told, bool is_lost) {
  constexpr double while_lost = 0.7, while_open = 0.4, in_one_basin = 0.17;
  constexpr double first_look = 2, thorough = 40;  // Pairs for each parameter.
  if (low_.size() == 0) return false;
  const auto size = static_cast<double>(low_.size() + 2);
  const bool is_open = beats_start_ || claimed_ < first_look * std::min(size, 8.0);
  owed_ += is_lost ? while_lost
                   : (is_open ? while_open : in_one_basin) /
                         std::max(1.0, std::sqrt(told / (thorough * size)));
  if (owed_ < 1) return false;
  --owed_;
  ++claimed_;
  return true;
}

Index Survey::next(Domain& domain, const Vector& centre, Probe& probe) {
  const auto apart = [&](Index k) {
    return (sites_.col(k) - centre).cwiseQuotient(span_.cwiseMax(tiny)).norm() /
           std::sqrt(span_.size());
  };
  // The better of two that are drawn, unless the local search is there already.
  Index site = -1;
  for (int draw = 0; draw < 2 && claimed_ > static_cast<double>(2 + low_.size()); ++draw) {
    const auto k = static_cast<Index>(random_.below(most_sites));
    if (apart(k) < first_stride) levels_[k] = infinity;
    if (levels_[k] < infinity && (site < 0 || levels_[k] < levels_[site])) site = k;
  }
  if (random_.uniform() < 0.5) site = -1;
  for (Index i = 0; i < low_.size(); ++i) {
    const double stride =
        span_[i] * (site < 0 ? 2 * first_stride : strides_[site]) * random_.normal();
    probe.half[i] = std::clamp(stride, -domain.widest[i], domain.widest[i]);
    if (site < 0) shares_[i] = std::fmod(shares_[i] + sweep_[i], 1.0);
    probe.middle[i] =
        site < 0 ? low_[i] + span_[i] * shares_[i] : sites_(i, site) + stride - probe.half[i];
  }
  return site + 1;
}

void Survey::observe(const Probe& probe, std::array<double, 2> readings, Index number,
                     double start_level) {
  constexpr double after_success = 1.3, after_failure = 0.85;
  const double reading = std::min(readings[0], readings[1]);
  Index site = number - 1;
  beats_start_ |= site < 0 && reading < start_level;
  if (site >= 0) {
    strides_[site] *= reading < levels_[site] ? after_success : after_failure;
  } else if (reading < levels_.maxCoeff(&site)) {
    strides_[site] = first_stride;
  }
  if (!(reading < levels_[site])) return;
  levels_[site] = reading;
  sites_.col(site) = probe.middle + (readings[0] <= readings[1] ? 1 : -1) * probe.half;
}

void Survey::remember(const Vector& setting, double reading) {
  Index site = 0;
  if (low_.size() == 0 || !(reading < levels_.maxCoeff(&site))) return;
  sites_.col(site) = setting;
  levels_[site] = reading;
  strides_[site] = first_stride;
}

}  // namespace dither::detail

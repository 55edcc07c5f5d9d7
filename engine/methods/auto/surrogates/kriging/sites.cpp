#include "engine/methods/auto/surrogates/kriging/sites.hpp"

namespace dither::detail {
namespace {

/// The square of the distance, in radii, within which a site belongs to the region.
constexpr double within_region = 2;

/// Of a variance, generously, since the noise may have long tails.
double upper_bound(double squares, double freedom) {
  constexpr double by_tails = 10, by_few = 300;
  return freedom > 0 ? squares / freedom * (by_tails + by_few / square(freedom)) : infinity;
}

}  // namespace

Sites::Sites(Index size, Index capacity)
    : kernel(size, capacity), sorted_(static_cast<std::size_t>(2 * capacity)) {
  entry.setZero(capacity);
  side = partner = entry;
  for (Eigen::ArrayXd* column : {&target, &age, &stale, &variance, &shared, &height, &vagueness,
                                 &discount, &cut, &struck, &scatter, &freedom}) {
    column->setZero(capacity);
  }
}

void Sites::gather(Archive& archive, const Frame& frame, double now, bool keeps) {
  count = 0;
  double repeats = 0, squares = 0;
  for (Index k = 0; k < archive.size(); ++k) {
    const Entry& one = archive[k];
    Tally tally = one.kept;
    if (keeps) tally.absorb(one.aside);
    repeats += std::ceil(tally.count) - 1;
    squares += tally.mean_scatter;
    for (int which = 0; which < one.sides(); ++which, ++count) {
      kernel.set(count, frame, archive.side(k, which));
      entry[count] = static_cast<int>(k);
      side[count] = which;
      partner[count] = static_cast<int>(one.is_lone ? count : count + 1 - 2 * which);
      target[count] = tally.mean + (one.is_lone ? 0 : which == 0 ? 1 : -1) * tally.difference;
      age[count] = now - one.time;
      stale[count] = one.is_stale ? 1 : 0;
      variance[count] = (one.is_lone ? 0.5 : 1) / tally.weight;
      shared[count] = 1 / std::ceil(tally.count);
      discount[count] = keeps ? 0 : one.discount[static_cast<std::size_t>(which)];
      struck[count] = !keeps && one.is_struck[static_cast<std::size_t>(which)] ? 1 : 0;
      height[count] = one.fitted[static_cast<std::size_t>(which)];
      // The sides of a lone pair repeat each other. A single reading counts as half of one.
      const double about_zero = one.is_lone ? tally.weight * square(tally.difference) : 0;
      scatter[count] = (tally.scatter + about_zero) * (one.is_lone ? 2 : 1);
      freedom[count] = one.is_lone ? std::floor(tally.count) : (tally.count - 1) / 2;
    }
  }
  most_shared = upper_bound(squares, repeats);
  most_noise = upper_bound(scatter.head(count).sum(), freedom.head(count).sum());
}

void Sites::measure_quantum(Archive& archive, double repeat_gap) {
  constexpr int telling_ties = 2;  // One may be the two sides of a pair across a symmetric loss.
  const auto readings = std::span(sorted_).first(static_cast<std::size_t>(count));
  for (Index i = 0; double& reading : readings) {
    reading = archive[entry[i]].latest[static_cast<std::size_t>(side[i])];
    ++i;
  }
  std::ranges::sort(readings);
  int ties = 0;
  quantum = infinity;
  for (std::size_t i = 1; i < readings.size(); ++i) {
    const double gap = readings[i] - readings[i - 1];
    gap == 0 ? void(++ties) : void(quantum = std::min(quantum, gap));
  }
  if (quantum == infinity) quantum = repeat_gap;  // Sparse counts may all be 0 of late.
  if (ties < telling_ties) quantum = 0;
}

void Sites::measure_signal(Index size, const Eigen::ArrayXd& floors, double most_floor) {
  constexpr double usual = 0.6;  // A quantile that neither glitches nor equal readings can set.
  const Index wanted = std::min(count, 12 + 2 * size);
  const auto norms = kernel.squared_norms(count);
  std::ranges::copy(norms, sorted_.begin());
  const double reach = std::max(
      within_region, quantile(std::span(sorted_).first(static_cast<std::size_t>(count)),
                              static_cast<double>(wanted - 1) / static_cast<double>(count)));
  std::size_t near = 0;
  floor = most_floor;
  for (Index i = count - 1; i >= 0; --i) {
    if (norms[i] > reach || struck[i] > 0 || (discount[i] > 0 && count > 2 * size + 4)) continue;
    if (norms[i] <= within_region) floor = std::min(floor, floors[i]);
    if (std::cmp_less(near, wanted)) sorted_[near++] = target[i];
  }
  if (near == 0) sorted_[near++] = target[count - 1];
  const auto latest = std::span(sorted_).first(near);
  floor = std::min(floor, quantile(latest, 0.25));
  for (double& value : latest) value = square(value - floor);
  signal = quantile(latest, usual);
  if (signal == 0) signal = (target.head(count) - floor).square().mean();
  constexpr double rounding = 1e-28;
  if (target.head(count).minCoeff() == target.head(count).maxCoeff()) {
    signal = 0;
  } else {
    signal = std::max({signal, square(quantum) / 12, rounding * square(floor), tiny});
  }
}

// A reading up a cliff says that the place is bad, and its size says nothing of the region.
void Sites::cap(double highest) {
  // The square of the distance at which a site is as vague as the signal.
  constexpr double remote = 40;
  constexpr double left_out = 1e4;
  for (Index i = 0; i < count; ++i) {
    const double norm = kernel.squared_norms(count)[i];
    const double top = highest * std::max(norm, 1.0);
    const double rise = target[i] - floor;
    target[i] = std::min(rise, top);
    height[i] = std::clamp(std::isnan(height[i]) ? rise : height[i] - floor, 0.0, top);
    cut[i] = rise - target[i];
    vagueness[i] = square(std::min(top, cut[i])) / 2 + signal * square(square(norm / remote)) +
                   struck[i] * left_out * square(target[i]);
    if (rise <= top && struck[i] == 0) continue;
    const Index other = partner[i];
    scatter[i] = freedom[i] = scatter[other] = freedom[other] = 0;
  }
}

}  // namespace dither::detail

#include "engine/methods/auto/acquisition/incumbent.hpp"

namespace dither::detail {
namespace {

void rate(BoxSurrogate& surrogate, Candidates& candidates, Index first) {
  constexpr double caution = 0.2;      // In standard deviations.
  constexpr double limits_first = 30;  // Far steeper than a loss that has a spread of 1.
  surrogate.appraise(candidates, first);
  const Index count = candidates.count - first;
  candidates.merit.segment(first, count) =
      candidates.mean.segment(first, count) +
      caution * candidates.variance.segment(first, count).sqrt() +
      limits_first * candidates.excess.segment(first, count);
}

/// Offers every setting that differs from `z` by one name or one cell.
void offer_neighbours(const Chart& chart, Territory& territory, VectorIn z,
                      Candidates& candidates) {
  for (Index i = 0; i < z.size(); ++i) {
    const double cell = territory.domain.cell(i, z[i]);
    if (cell == 0) continue;
    const double first = chart.is_name[i] ? territory.low[i] : z[i] - cell;
    const double last = chart.is_name[i] ? territory.high[i] : z[i] + cell;
    SmallVector next = z;
    for (Index k = 0; k <= std::lround((last - first) / cell); ++k) {
      next[i] = first + static_cast<double>(k) * cell;
      if (std::abs(next[i] - z[i]) > cell / 2) territory.offer(next, candidates);
    }
  }
}

}  // namespace

double keep_best(BoxSurrogate& surrogate, Candidates& candidates, Index first) {
  rate(surrogate, candidates, first);
  Index best = 0;
  for (Index k = 1; k < candidates.count; ++k) {
    if (candidates.merit[k] < candidates.merit[best]) best = k;
  }
  candidates.z.row(0) = candidates.z.row(best);
  candidates.count = 1;
  return candidates.merit[0] = candidates.merit[best];
}

bool is_surely_better(BoxSurrogate& surrogate, Candidates& candidates, const Vector& one,
                      const Vector& other) {
  candidates.count = 2;
  candidates.z.topRows(2) << one.transpose(), other.transpose();
  surrogate.appraise(candidates, 0);
  std::array<double, 2> shared{};
  surrogate.covary(candidates, 0, shared.data());
  const Estimate lead{candidates.mean[1] - candidates.mean[0],
                      candidates.variance.head(2).sum() - 2 * shared[1]};
  return candidates.excess[0] == 0 && (lead.value > z95 * lead.sd() || candidates.excess[1] > 0);
}

// Conjugate gradients, by differences and scaled by the curvatures, with the neighbours on a grid
// beside each line search.
void descend(BoxSurrogate& surrogate, Territory& territory, Candidates& candidates, Vector& z) {
  constexpr double nudge = 0.01;  // In lengths.
  // Each review goes on from the last, so a few turns are enough.
  constexpr Index most_turns = 4;
  // The shares of a step that are tried: from a sixth to seven times, and then fifty times less.
  constexpr int shares = 7;
  constexpr double least_share = 0.15, growth = 1.9, second_try = 0.02;
  constexpr double negligible = 1e-6;
  const Chart& chart = surrogate.chart;
  const Index size = z.size();
  const SmallVector lengths = surrogate.loss().covariance.lengths.cwiseMin(chart.spans);
  SmallVector way = SmallVector::Zero(size), slope = way, bends = way, last_slope = way;
  double last_product = 0, share = 1;
  for (Index turn = 0; turn < most_turns; ++turn) {
    candidates.count = 2 * size + 1;
    candidates.z.topRows(candidates.count).rowwise() = z.transpose();
    for (Index i = 0; i < size; ++i) {
      if (chart.is_name[i]) continue;
      candidates.z(2 * i + 1, i) += nudge * lengths[i];
      candidates.z(2 * i + 2, i) -= nudge * lengths[i];
    }
    rate(surrogate, candidates, 0);
    const double here = candidates.merit[0];
    for (Index i = 0; i < size; ++i) {
      const double up = candidates.merit[2 * i + 1] - here,
                   down = candidates.merit[2 * i + 2] - here;
      slope[i] = (up - down) / (2 * nudge * lengths[i]);
      bends[i] = (std::abs(up + down) / square(nudge) + std::abs(up - down) / nudge + negligible) /
                 square(lengths[i]);
    }
    const SmallVector scaled = -territory.step_down(z, slope, bends);
    slope = bends.cwiseProduct(scaled);  // What the limits leave of it.
    const double memory = turn > 0 ? scaled.dot(slope - last_slope) / (last_product + tiny) : 0;
    way = std::max(memory, 0.0) * way - scaled;
    last_product = scaled.dot(last_slope = slope);
    candidates.count = 1;
    for (int k = 0; k < shares && last_product > 0; ++k)
      territory.offer(z + share * least_share * portable_pow(growth, k) * way, candidates);
    offer_neighbours(chart, territory, z, candidates);
    const double merit = keep_best(surrogate, candidates, 1);
    z = candidates.z.row(0);
    if (here - merit > negligible) continue;
    if (share < 1) break;
    share = second_try;
    way.setZero();
  }
}

}  // namespace dither::detail

#include "engine/methods/auto/acquisition/territory.hpp"

namespace dither::detail {

Territory::Territory(const Domain& whole, const Chart& chart)
    : domain(whole),
      low(whole.low),
      high(whole.high),
      is_name_(chart.is_name),
      program_(whole.size(), whole.problem->row_count()),
      point_(low) {}

void Territory::open() {
  const Space& space = domain.problem->space;
  for (Index i = 0; i < domain.size(); ++i) {
    low[i] = is_global() ? space.box_low[domain.parameter(i)] : domain.low[i];
    high[i] = is_global() ? space.box_high[domain.parameter(i)] : domain.high[i];
  }
}

void Territory::narrow(VectorIn z, double reach) {
  for (Index i = 0; i < domain.size(); ++i) {
    if (is_name_[i]) continue;
    const double most = std::max(reach, domain.cell(i, z[i]));
    const double nearest = std::clamp(z[i], low[i], high[i]);
    low[i] = std::max(low[i], nearest - most);
    high[i] = std::min(high[i], nearest + most);
  }
}

void Territory::hold_names(VectorIn z) {
  low = is_name_.select(z, low);
  high = is_name_.select(z, high);
}

void Territory::narrow_to_pair(VectorIn z) {
  for (Index i = 0; i < domain.size(); ++i) {
    if (domain.widest[i] > 1) continue;
    low[i] = std::max(low[i], z[i] - 2);
    high[i] = std::min(high[i], z[i] + 2);
  }
}

bool Territory::offer(const SmallVector& z, Candidates& candidates) {
  point_ = z.cwiseMax(low).cwiseMin(high);
  if (candidates.count == Candidates::capacity || !z.allFinite() || !domain.round(point_) ||
      ((point_ - high).cwiseMax(low - point_).array() > Chart::rounding).any())
    return false;
  candidates.z.row(candidates.count++) = point_;
  return true;
}

SmallVector Territory::step_down(VectorIn z, const SmallVector& slope,
                                 const SmallVector& curvatures) {
  for (Index j = 0; const Row& row : domain.problem->rows) {
    if (!row.measured()) {
      program_.values[j] = std::min(domain.excess(row, z), 0.0);
      program_.equality[j] = row.equality;
      domain.slope(row, z, program_.normals.col(j));
    }
    ++j;
  }
  program_.factor.diagonal() = curvatures.cwiseSqrt();
  const SmallVector least = is_name_.select(0, (low - z).cwiseMin(0));
  const SmallVector most = is_name_.select(0, (high - z).cwiseMax(0));
  return program_.solve(slope, least, most) ? program_.step : SmallVector::Zero(z.size());
}

// The outermost cells of a grid are drawn as often as the rest.
double Territory::anywhere(Index i, Random& random) const {
  const double margin = domain.cell(i, low[i]) / 2;
  return random.uniform(low[i] - margin, high[i] + margin);
}

void Territory::scatter(Random& random, Candidates& candidates) {
  SmallVector z(domain.size());
  for (Index i = 0; i < z.size(); ++i) z[i] = anywhere(i, random);
  offer(z, candidates);
}

void Territory::mutate(VectorIn z, VectorIn spreads, Random& random, Candidates& candidates) {
  const auto size = static_cast<double>(domain.size());
  // Half of the time only two parameters move, since it is often only a few that matter.
  const double moved = random.sign() > 0 ? std::min(2 / size, 1.0) : 1;
  constexpr double most_jumps = 2.5;  // To another name or cell, on average.
  const double jumps = random.uniform(0, most_jumps) / size;
  SmallVector next = z;
  for (Index i = 0; i < next.size(); ++i) {
    const double cell = domain.cell(i, z[i]);
    if (cell > 0 && random.uniform() < jumps) {
      next[i] = is_name_[i] ? anywhere(i, random) : z[i] + random.sign() * cell;
    } else if (!is_name_[i] && random.uniform() < moved) {
      // The sum of two uniform draws has a variance of 2/3.
      const double draw = random.uniform(-1, 1);
      next[i] += spreads[i] * (draw + random.uniform(-1, 1)) * std::sqrt(1.5 / (moved * size));
    }
  }
  offer(next, candidates);
}

}  // namespace dither::detail

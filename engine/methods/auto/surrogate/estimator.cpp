#include "engine/methods/auto/surrogate/estimator.hpp"

#include <algorithm>
#include <range/v3/algorithm/stable_sort.hpp>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/indices.hpp>

#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/units.hpp"

namespace dither::detail {

Estimator::Estimator(const SharedProblem& problem, const Vector& start, Index capacity)
    : archive(capacity, problem->size(), problem->channels),
      models(problem),
      sqp(*problem),
      sensitivity(*problem),
      centre(start),
      last_move_(SmallVector::Zero(start.size())) {
  for (Index channel = 0; channel < problem->channels; ++channel) {
    models.fits.emplace_back(archive, problem->size(), channel, problem->memory);
    models.fits.back().model.origin = centre;
  }
}

double Estimator::scaled(Index channel, double value) {
  return in_unit(value, models.unit[channel]);
}

void Estimator::record(Entry& entry, const Slot& slot, bool swapped) {
  const double sign = swapped ? -1.0 : 1.0;
  ++now;
  if (entry.count > 0 && disagrees(entry, slot, sign)) return;
  const double share = 1 / ++entry.count;
  const auto blend = [share](double& average, double value) {
    average = share == 1 ? value : average + share * (value - average);
  };
  blend(entry.time, now);
  for (Index channel = 0; channel < entry.mean.size(); ++channel) {
    blend(entry.mean[channel], scaled(channel, slot.mean(channel)));
    blend(entry.half_difference[channel], sign * scaled(channel, slot.half_difference(channel)));
  }
}

// An average hides a spike from the robust fit, so repeats are screened against each other.
bool Estimator::disagrees(Entry& entry, const Slot& slot, double sign) {
  for (Index channel = 0; channel < entry.mean.size(); ++channel) {
    const double fresh = sign * scaled(channel, slot.half_difference(channel));
    const double held = entry.half_difference[channel];
    Fit& fit = models.fit(channel);
    if (!fit.observe_repeat(square(fresh - held) / (1 + 1 / entry.count))) continue;
    ++rejected_repeats;
    if (entry.count > 1) return true;
    const double expected = (fit.model.value(entry.plus) - fit.model.value(entry.minus)) / 2;
    if (std::abs(held - expected) < std::abs(fresh - expected)) return true;
    entry.count = 0;
    break;
  }
  return false;
}

void Estimator::warm_start(std::span<const Observation> earlier) {
  if (earlier.empty()) return;
  const Problem& problem = *models.problem;
  Vector z(problem.size());
  std::vector<double> distances;
  for (const Observation& observation : earlier) {
    problem.space.to_z(observation.setting, z);
    distances.push_back((z - centre).norm());
  }
  auto nearest = ranges::views::indices(earlier.size()) | ranges::to<std::vector>();
  ranges::stable_sort(nearest, {}, [&](std::size_t k) { return distances[k]; });
  nearest.resize(std::min(nearest.size(), archive.capacity() * 3 / 4));
  ranges::stable_sort(nearest);  // The log's own order keeps its drift within each group.
  for (const std::size_t k : nearest) {
    Entry& entry = archive[archive.add()];
    problem.space.to_z(earlier[k].setting, entry.plus);
    entry.minus = entry.plus;
    entry.count = 0.5;
    entry.mean[0] = scaled(0, problem.loss_sign * earlier[k].reading.loss);
    for (Index channel = 1; const double value : earlier[k].reading.measured) {
      entry.mean[channel] = scaled(channel, value);
      ++channel;
    }
  }
  archive.close_group();
  for (int round = 0; round < 8; ++round) advance();
}

Region Estimator::region() {
  const Space& space = models.problem->space;
  Fit& loss = models.fit(0);
  Region region{centre, space.low.array().max(centre.array() - trust),
                space.high.array().min(centre.array() + trust), SmallVector(centre.size())};
  // Damping by the model's own doubt keeps noise from being taken for a reason to move far.
  const double least = std::max(1e-6 * loss.model.gradient(centre).norm() / trust, 1e-100);
  const double coupling_doubt =
      std::sqrt(loss.coupling().variance() * static_cast<double>(centre.size()));
  const auto effective = loss.effective_parameters();
  for (Index i = 0; i < centre.size(); ++i) {
    const Index squared = loss.model.basis.square_of(i);
    const double slope_doubt = std::sqrt(loss.covariance()(1 + i, 1 + i));
    const double curvature_doubt = 2 * std::sqrt(loss.covariance()(squared, squared));
    const bool idle =
        has_enough_pairs(now, centre.size()) && !effective[static_cast<std::size_t>(i)];
    const double hold = idle ? 8 : 0.2 / trust;
    region.damping[i] =
        std::max(least, hold * slope_doubt + 0.05 * curvature_doubt + 0.3 * coupling_doubt);
  }
  return region;
}

double Estimator::advance() {
  // While readings are few, the scatter and the prior change a good deal from one pass to the next.
  const bool young = archive.end() < 100 && models.fit(0).model.basis.size() < 150;
  for (int pass = 0; pass < (young ? 4 : 1); ++pass) {
    for (Fit& fit : models.fits) fit.refit(archive, centre, now);
  }
  SmallVector target = sqp.minimise(models, region(), 12);
  if (!target.allFinite() || !models.known.project(target)) target = centre;
  const SmallVector move = target - centre;
  centre = target;
  adapt_trust(move);
  sensitivity.analyse(models, centre, sqp.multipliers(), radius);
  return move.cwiseAbs().maxCoeff();
}

void Estimator::adapt_trust(const SmallVector& move) {
  const double agreement = move.normalized().dot(last_move_.normalized());
  const double length = move.cwiseAbs().maxCoeff();
  if (length > 0.7 * trust && agreement > 0.7 &&
      models.fit(0).surely_falls(centre - move, centre)) {
    trust *= 2;
  } else if (agreement < 0 || length < 0.3 * trust) {
    trust /= 2;
  }
  // Once its curvature is known, the model is trusted as far as its probes reach.
  const double reach = now > 2 * static_cast<double>(centre.size()) ? 2 : 1;
  trust = std::max(trust, reach * std::max(radius, 0.1));
  last_move_ = move;
}

}  // namespace dither::detail

#include "engine/methods/auto/acquisition/choices.hpp"

#include "engine/methods/auto/acquisition/incumbent.hpp"

namespace dither::detail {
namespace {

/// The settings among which the best is drawn, besides each value's own best.
constexpr std::size_t most_contenders = 160;

/// Moves `z` to the best setting that has its value of parameter `i`. Returns false if the known
/// constraints allow none.
bool find_best_with(Exploration& exploration, Index i, bool is_thorough, Vector& z) {
  Territory& territory = exploration.territory;
  Candidates& candidates = exploration.candidates;
  const BoxSites& sites = exploration.surrogate.sites;
  exploration.open_territory();
  territory.low[i] = territory.high[i] = z[i];
  candidates.count = 0;
  territory.offer(z, candidates);
  for (Index j = 0; j < sites.count && is_thorough; ++j) {
    if (std::abs(sites.z(j, i) - z[i]) < Chart::rounding)
      territory.offer(sites.z.row(j), candidates);
  }
  if (candidates.count == 0) return false;
  keep_best(exploration.surrogate, candidates);
  z = candidates.z.row(0);
  if (is_thorough) descend(exploration.surrogate, territory, candidates, z);
  return true;
}

/// Adds settings from all over the territory, and keeps those that could most easily be the best.
void gather_contenders(Exploration& exploration, const std::vector<Vector>& bests, Random& random) {
  Territory& territory = exploration.territory;
  Candidates& candidates = exploration.candidates;
  exploration.open_territory();
  const Vector spreads = exploration.surrogate.chart.spans / 5;
  std::vector<std::pair<double, Vector>> found;
  const auto keep = [&](double favour) {
    exploration.surrogate.appraise(candidates, 0);
    for (Index k = 0; k < candidates.count; ++k) {
      if (candidates.chance[k] < 0.5) continue;
      found.emplace_back(candidates.mean[k] - (2 + favour) * std::sqrt(candidates.variance[k]),
                         candidates.z.row(k));
    }
    candidates.count = 0;
  };
  candidates.count = 0;
  for (const Vector& z : bests) {
    territory.offer(z, candidates);
    if (candidates.count == Candidates::capacity) keep(1);
  }
  keep(1);
  for (Index k = 0; k < Candidates::capacity; ++k) {
    k % 2 == 0 ? territory.scatter(random, candidates)
               : territory.mutate(bests[random.below(bests.size())], spreads, random, candidates);
  }
  keep(0);
  std::ranges::stable_sort(found, {}, &std::pair<double, Vector>::first);
  territory.offer(exploration.incumbent, candidates);
  for (const auto& [hope, z] : found) {
    const auto apart = (candidates.z.topRows(candidates.count).rowwise() - z.transpose()).rowwise();
    if (std::cmp_less(candidates.count, most_contenders) &&
        (candidates.count == 0 || apart.squaredNorm().minCoeff() > Chart::rounding))
      territory.offer(z, candidates);
  }
  exploration.surrogate.appraise(candidates, 0);
}

/// The share of draws from the posterior in which each candidate is the best.
Vector chances_of_being_best(BoxSurrogate& surrogate, const Candidates& candidates,
                             Random& random) {
  constexpr int draws = 1000;
  const Index count = candidates.count;
  Eigen::MatrixXd covariance(count, count), factor;
  for (Index j = 0; j < count; ++j) surrogate.covary(candidates, j, &covariance(0, j));
  Vector draw(count), deviates(count), wins = Vector::Zero(count);
  double rounding = 1e-10;
  while (rounding < 1e3) {
    (factor = covariance).diagonal().array() += rounding;
    if (factorise(factor, draw.data())) break;
    rounding *= 100;
  }
  for (Index j = 1; j < count; ++j) factor.col(j).head(j).setZero();
  for (int turn = 0; turn < draws && count > 0; ++turn) {
    for (double& deviate : deviates) deviate = random.normal();
    draw = candidates.mean.head(count);
    add_columns(factor, deviates.data(), overconfidence, draw.data());
    Index best = 0;
    draw.minCoeff(&best);
    ++wins[best];
  }
  return wins / draws;
}

}  // namespace

std::vector<Choice> compare_choices(Exploration& exploration, double unit) {
  constexpr double most_searches = 64;  // With more values, the other parameters stay as they are.
  const Domain& domain = exploration.territory.domain;
  const Problem& problem = *domain.problem;
  const Candidates& candidates = exploration.candidates;
  const bool has_signal = exploration.surrogate.loss().has_signal();
  exploration.surrogate.await_none();
  std::vector<Choice> choices;
  std::vector<Index> listed;
  std::vector<Vector> bests{exploration.incumbent};
  for (Index i = 0; i < domain.size(); ++i) {
    const Index k = domain.parameter(i);
    const ValueList* list = problem.space.levels(k);
    if (list == nullptr) continue;
    listed.push_back(i);
    Choice& choice =
        choices.emplace_back(problem.study.parameters[static_cast<std::size_t>(k)].name);
    for (Index rank = 0; const double value : list->values()) {
      Choice::Level& level = choice.levels.emplace_back(value);
      level.readings = exploration.readings_of(i, rank++);
      Vector z = exploration.incumbent;
      z[i] = problem.space.to_z(k, value);
      if (!has_signal || !find_best_with(exploration, i, list->last_rank() < most_searches, z))
        continue;
      const Range loss = exploration.range_of_loss(z);
      const double sign = problem.loss_sign * unit;
      level.loss = sign * loss.middle;
      level.interval = Interval(std::min(sign * loss.low, sign * loss.high),
                                std::max(sign * loss.low, sign * loss.high));
      bests.push_back(z);
    }
  }
  if (!has_signal || choices.empty()) return choices;
  Random random(problem.seed, 7);
  gather_contenders(exploration, bests, random);
  const Vector chances = chances_of_being_best(exploration.surrogate, candidates, random);
  for (std::size_t n = 0; n < choices.size(); ++n) {
    const Index i = listed[n];
    for (Choice::Level& level : choices[n].levels) {
      const double z = problem.space.to_z(domain.parameter(i), level.value);
      const auto has_it =
          (candidates.z.col(i).head(candidates.count).array() - z).abs() < Chart::rounding;
      level.chance = std::round(1000 * has_it.select(chances, 0).sum()) / 1000;
    }
  }
  return choices;
}

}  // namespace dither::detail

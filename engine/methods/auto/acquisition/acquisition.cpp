#include "engine/methods/auto/acquisition/acquisition.hpp"

namespace dither::detail {
namespace {

/// Up to `most` lengths, and at any scale down to a fiftieth of that.
SmallVector drawn_spreads(const BoxSurrogate& surrogate, double most, Random& random) {
  return surrogate.loss().covariance.lengths.cwiseMin(surrogate.chart.spans) *
         (most * portable_exp(random.uniform(-4, 0)));
}

/// The best of three, so that every site has some chance.
SmallVector good_site(const BoxSurrogate& surrogate, Random& random) {
  const LatentProcess& loss = surrogate.loss();
  const auto any = [&] {
    return static_cast<Index>(random.below(static_cast<std::uint64_t>(loss.sites())));
  };
  Index best = any();
  for (int round = 0; round < 2; ++round) {
    if (const Index other = any(); loss.fitted(other) < loss.fitted(best)) best = other;
  }
  return surrogate.sites.z.row(best);
}

void draw_candidates(const BoxSurrogate& surrogate, Territory& territory, const Vector& incumbent,
                     Random& random, Candidates& candidates) {
  constexpr Index count = 160;
  constexpr double around_other_sites = 0.25, widest = 1.5;
  const double anywhere = territory.is_global() ? 0.35 : 0.05;
  for (Index k = 0; k < count; ++k) {
    const double lot = random.uniform();
    if (lot < anywhere) {
      territory.scatter(random, candidates);
      continue;
    }
    const bool is_elsewhere = lot > 1 - around_other_sites && surrogate.loss().sites() > 0;
    const SmallVector from = is_elsewhere ? good_site(surrogate, random) : SmallVector(incumbent);
    territory.mutate(from, drawn_spreads(surrogate, widest, random), random, candidates);
  }
}

}  // namespace

Acquisition::Acquisition() {
  for (Eigen::ArrayXd* column : {&with_incumbent_, &with_rival_, &doubts_, &stakes_, &precisions_})
    column->setZero(Candidates::capacity);
}

/// Adds candidates around those of most merit.
void Acquisition::breed(BoxSurrogate& surrogate, Territory& territory, Candidates& candidates,
                        Random& random) {
  constexpr int parents = 6, children = 8;
  constexpr double widest = 0.7;
  const Index first = candidates.count;
  for (int parent = 0; parent < parents; ++parent) {
    Index best = 0;
    candidates.merit.head(first).maxCoeff(&best);
    candidates.merit[best] = -infinity;
    const SmallVector from = candidates.z.row(best);
    for (int child = 0; child < children; ++child)
      territory.mutate(from, drawn_spreads(surrogate, widest, random), random, candidates);
  }
  surrogate.appraise(candidates, first);
}

// The stake lies between the chance of an improvement and its expectation, since a search is judged
// by the ratio in which it closes the gap, however small that has become.
void Acquisition::weigh_rivals(BoxSurrogate& surrogate, const Candidates& candidates, Aim aim) {
  constexpr double boldness = 2.5;
  constexpr double furthest = 30, rounding = 1e-12;
  surrogate.covary(candidates, 0, with_incumbent_.data());
  const SmallVector incumbent = candidates.z.row(0), bounds = surrogate.basin();
  chance_elsewhere_ = 0;
  for (Index k = 0; k < candidates.count; ++k) {
    doubts_[k] = std::max(candidates.variance[k] + candidates.variance[0] - 2 * with_incumbent_[k],
                          rounding * candidates.variance[0]);
    const double sd = (aim.is_bold ? boldness : overconfidence) * std::sqrt(doubts_[k]);
    const double deviate =
        std::clamp((candidates.mean[k] - candidates.mean[0]) / sd, -furthest, furthest);
    const double chance = candidates.chance[k] * normal_below(-deviate);
    const auto offsets = (candidates.z.row(k).transpose() - incumbent).array().abs();
    const bool is_apart = (offsets > bounds.array()).any();
    if (is_apart) chance_elsewhere_ = std::max(chance_elsewhere_, chance);
    const bool counts = is_apart || (!aim.looks_away && offsets.maxCoeff() > Chart::rounding);
    stakes_[k] = counts ? chance * std::sqrt(sd * (normal_mean_above(deviate) - deviate)) : 0;
  }
}

void Acquisition::score(BoxSurrogate& surrogate, Candidates& candidates) {
  constexpr int most_rivals = 20;
  const Index count = candidates.count;
  const Link& link = surrogate.loss().link;
  for (Index k = 0; k < count; ++k)
    precisions_[k] = 1 / (candidates.variance[k] + link.noise(candidates.mean[k]));
  auto merit = candidates.merit.head(count), shared = with_rival_.head(count);
  merit.setZero();
  for (int turn = 0; turn < most_rivals; ++turn) {
    Index rival = 0;
    const double stake = stakes_.head(count).maxCoeff(&rival);
    if (!(stake > 0)) break;
    surrogate.covary(candidates, rival, with_rival_.data());
    shared -= with_incumbent_.head(count);
    merit += stake / doubts_[rival] * shared.square() * precisions_.head(count);
    // Rivals that stand or fall with this one have now been counted.
    const double own = shared[0];
    stakes_.head(count) *=
        (1 - (shared - own).max(0).square() / (doubts_[rival] * doubts_.head(count))).max(0);
    stakes_[rival] = 0;
  }
  merit *= candidates.chance.head(count);
}

// The incumbent itself may lie outside the territory, so only the later candidates can be chosen.
bool Acquisition::choose(BoxSurrogate& surrogate, Territory& territory, Candidates& candidates,
                         const Vector& incumbent, Aim aim, double most_readings, Random& random,
                         Vector& chosen) {
  candidates.z.row(0) = incumbent;
  candidates.count = 1;
  territory.offer(incumbent, candidates);
  draw_candidates(surrogate, territory, incumbent, random, candidates);
  if (candidates.count == 1) return false;
  surrogate.appraise(candidates, 0);
  for (const bool is_last : {false, true}) {
    weigh_rivals(surrogate, candidates, aim);
    score(surrogate, candidates);
    if (!is_last) breed(surrogate, territory, candidates, random);
  }
  auto merit = candidates.merit.segment(1, candidates.count - 1);
  Index best = 0;
  merit.maxCoeff(&best);
  chosen = candidates.z.row(best + 1);
  while (merit.maxCoeff(&best) > -infinity) {
    const SmallVector next = candidates.z.row(best + 1);
    if (surrogate.readings_at(next) < most_readings) return chosen = next, true;
    merit[best] = -infinity;
  }
  return false;
}

}  // namespace dither::detail

#include "engine/methods/auto/acquisition/exploration.hpp"

#include "engine/methods/auto/acquisition/incumbent.hpp"

namespace dither::detail {
namespace {

// In steps of each parameter: how far from the incumbent a local search may probe, as a descent
// may; and how far its answer may lie from a setting that has been read.
constexpr double probing_reach = 2.5, answering_reach = 1;

Index longest_list(const Domain& domain) {
  double longest = 0;
  for (const std::optional<ValueList>& list : domain.problem->space.lists)
    longest = std::max(longest, list ? list->last_rank() + 1 : 0);
  return static_cast<Index>(longest);
}

}  // namespace

// A local search gets one only where it has a box, and nothing says that far probes could do harm.
bool Exploration::suits(const Study& study) {
  constexpr Index most_in_a_local_search = 32;
  const Index size = std::ssize(Domain::free_parameters(study));
  if (study.track || study.compare || study.realtime || is_cautious(study) || size > most_dense)
    return false;
  if (has_names(study) || study.search == SearchScope::global) return true;
  const auto is_boxed = [](const Parameter& one) {
    return !one.max_move && !wraps(one) && is_bounded(one);
  };
  return size <= most_in_a_local_search && channel_names(study).size() == 1 &&
         std::ranges::all_of(study.parameters, is_boxed);
}

Exploration::Exploration(const Domain& domain, const Vector& start)
    : surrogate(domain),
      territory(domain, surrogate.chart),
      candidates(domain.size()),
      incumbent(start),
      home(start),
      quadratic_(surrogate.chart),
      awaited_ids_(
          std::min<std::size_t>(domain.problem->study.in_flight, LatentProcess::most_awaited / 2)),
      awaited_(Eigen::MatrixXd::Zero(domain.size(), 2 * std::ssize(awaited_ids_))),
      trail_(start.replicate(1, 3)),
      anchor_(start),
      random_(domain.problem->seed, 3),
      side_(start) {
  // The first pair reads the start.
  awaited_ids_[0] = 1;
  awaited_.colwise() = start;
  level_counts_.setZero(longest_list(domain), domain.size());
}

bool Exploration::may_leave_basin() const {
  return territory.is_global() || surrogate.chart.is_name.any();
}

void Exploration::count_levels(const Sample& sample) {
  const Space& space = territory.domain.problem->space;
  for (Index i = 0; i < side_.size(); ++i) {
    const Index k = territory.domain.parameter(i);
    for (const Index side : {0, 1}) {
      if (space.levels(k) == nullptr || !sample.is_read[static_cast<std::size_t>(side)]) continue;
      const double z = sample.probe.middle[i] + (side == 0 ? 1 : -1) * sample.probe.half[i];
      ++level_counts_(std::lround(space.levels(k)->rank_of(space.to_x(k, z))), i);
    }
  }
}

void Exploration::observe(const Sample& sample, PairId id, Intake& intake) {
  abandon(id);
  const bool has_lists = level_counts_.rows() > 0;
  if (has_lists) count_levels(sample);
  if (descents_share(sample.time) == 1 && !has_lists && !territory.is_global()) return;
  surrogate.observe(sample, intake.repeats);
}

void Exploration::open_territory() {
  territory.open();
  if (!territory.is_global()) territory.narrow(leads ? anchor_ : home, probing_reach);
}

void Exploration::find_incumbent() {
  constexpr double close = 0.1;  // Of the spread of the latent values.
  const BoxSites& sites = surrogate.sites;
  const LatentProcess& loss = surrogate.loss();
  territory.open();
  candidates.count = 0;
  territory.offer(incumbent, candidates);
  double best = infinity;
  for (Index j = sites.count - 1; j >= 0; --j) {
    const bool may_be = loss.fitted(j) < best + close || surrogate.is_limited();
    if (sites.weights(j, Sample::loss) > 0 && may_be && territory.offer(sites.z.row(j), candidates))
      best = std::min(best, loss.fitted(j));
  }
  if (candidates.count == 0) return;
  keep_best(surrogate, candidates);
  incumbent = candidates.z.row(0);
  if (!territory.is_global()) territory.narrow(incumbent, answering_reach);
  descend(surrogate, territory, candidates, incumbent);
}

void Exploration::review(const Intake& intake) {
  surrogate.refit(home, intake);
  if (!surrogate.has_signal()) return;
  trail_.col(reviews_++ % trail_.cols()) = incumbent;
  find_incumbent();
  if (leads) {
    // Noise alone must not walk a local search across the box.
    home = incumbent;
    if (surrogate.loss().explains_readings() &&
        is_surely_better(surrogate, candidates, home, anchor_))
      anchor_ = home;
    return;
  }
  territory.open();
  territory.hold_names(home);
  territory.narrow(home, answering_reach);
  descend(surrogate, territory, candidates, home);
  has_found_better_ = ((incumbent - home).array().abs() > surrogate.basin().array()).any() &&
                      is_surely_better(surrogate, candidates, incumbent, home);
}

void Exploration::await_pairs() {
  surrogate.await_none();
  for (Index k = 0; k < awaited_.cols(); ++k) {
    if (awaited_ids_[static_cast<std::size_t>(k / 2)] != 0) surrogate.await(awaited_.col(k));
  }
}

// No model foresees a hill that is narrower than those that it has seen, so one venture in four
// goes without it. While it has seen none, two in three do.
bool Exploration::is_due_to_fill_space(bool is_lost) {
  if (!territory.is_global() || territory.domain.is_discrete()) return false;
  ++ventures_;
  return is_lost ? ventures_ % 3 != 0 : ventures_ % 4 == 0;
}

/// Puts the side where the box is emptiest. Returns false if it finds no room.
bool Exploration::fill_space() {
  constexpr int count = 24;  // With many more, the emptiest place would always be a corner.
  const BoxSites& sites = surrogate.sites;
  candidates.count = 0;
  for (int k = 0; k < count; ++k) territory.scatter(random_, candidates);
  surrogate.appraise(candidates, 0);
  double emptiest = 0;
  for (Index k = 0; k < candidates.count; ++k) {
    const SmallVector z = candidates.z.row(k);
    const auto distance = [&](const auto& other) {
      return (other - z).cwiseQuotient(surrogate.chart.spans).squaredNorm();
    };
    double nearest = infinity;
    for (Index j = 0; j < sites.count; ++j)
      nearest = std::min(nearest, distance(sites.z.row(j).transpose()));
    for (const auto& awaited : awaited_.colwise()) nearest = std::min(nearest, distance(awaited));
    if (candidates.chance[k] * nearest > emptiest)
      emptiest = candidates.chance[k] * nearest, side_ = z;
  }
  return emptiest > 0;
}

// The plus side is a scout, which looks for another basin or name where there may be one. A peak on
// a dark background explains the readings so well that it would rule one out, so the scout goes by
// the other link.
void Exploration::plan(Pair& pair, const Repeats& repeats) {
  const auto oldest = std::ranges::min_element(awaited_ids_);
  const Index place = oldest - awaited_ids_.begin();
  *oldest = 0;
  await_pairs();
  *oldest = pair.id;
  open_territory();
  side_ = home;
  is_exhausted = leads && repeats.is_deterministic();
  // Within a stated step a scout drags the other side along, so only every second pair then has
  // one.
  const bool is_tied = territory.is_global() && territory.domain.widest.minCoeff() <= 1;
  const bool has_scout = !leads || !is_tied || pair.id % 2 == 1;
  for (const Index side : {0, 1}) {
    const bool is_scout = side == 0 && has_scout;
    const bool ventures = !leads || (may_leave_basin() && is_scout);
    // One repeat shows whether there is any noise.
    const double most_readings = repeats.is_deterministic() ? 1 : repeats.is_exact() ? 2 : infinity;
    surrogate.set_wary(ventures);
    const bool is_lost = !surrogate.loss().explains_readings();
    if (is_scout && is_due_to_fill_space(is_lost) && fill_space()) {
      is_exhausted = false;
    } else {
      is_exhausted &= !acquisition_.choose(surrogate, territory, candidates, home,
                                           {ventures, !leads}, most_readings, random_, side_);
      if (is_scout) chance_elsewhere = is_lost ? 1 : acquisition_.chance_elsewhere();
    }
    surrogate.set_wary(false);
    surrogate.await(awaited_.col(2 * place + side) = side_);
    territory.domain.to_setting(side_, side == 0 ? pair.plus : pair.minus);
    territory.narrow_to_pair(side_);
  }
}

// A regression has nothing to offer among names alone, or on a grid with no noise to average.
bool Exploration::is_ripe(const Repeats& repeats) {
  constexpr double settled = 0.05;
  if (surrogate.chart.is_name.all() || (territory.domain.is_discrete() && repeats.is_noiseless()))
    return false;
  if (surrogate.sites.has_been_full()) return true;
  return surrogate.loss().has_signal() && (!may_leave_basin() || chance_elsewhere < settled) &&
         quadratic_.passes(surrogate, incumbent);
}

void Exploration::hand_over(double told) {
  leads = has_found_better_ = false;
  handed_over_at_ = claimed_at_ = told;
  overlap_ = static_cast<double>(surrogate.sites.count) / 4;
  home = incumbent;
}

// Only the descent places an answer exactly on a measured limit.
double Exploration::descents_share(double told) const {
  if (leads) return 0;
  return surrogate.is_limited() ? 1 : std::min(square((told - handed_over_at_) / overlap_), 1.0);
}

// Its share is the chance of a better place, and dwindles as that keeps failing to show. However
// small the share, it looks again whenever the run has grown by a third.
bool Exploration::claims_pair(double told, bool is_lost) {
  constexpr double most_share = 0.5, growth = 4.0 / 3;
  if (!may_leave_basin()) return false;
  const double age = 1 + (told - handed_over_at_) / (2 * overlap_);
  owed_ += std::min(chance_elsewhere, most_share) / (is_lost ? std::sqrt(age) : age);
  // No model can say what lies in the dark around a peak. The chance that a look finds a new hill
  // there falls as one over the looks so far, which makes their number grow as the root of the run.
  if (territory.is_global() && surrogate.has_dark_background())
    owed_ += std::min(std::sqrt(2 / told), most_share / 2);
  if (owed_ < 1 && told < growth * claimed_at_) return false;
  owed_ = 0;
  claimed_at_ = told;
  return true;
}

double Exploration::spread() const {
  const BoxSites& sites = surrogate.sites;
  Latest<16> distances;
  for (Index j = 0; j < sites.count; ++j) {
    const SmallVector z = sites.z.row(j);
    const double distance = root_mean_square(SmallVector(z - incumbent));
    if (surrogate.chart.share_names(z, incumbent) && distance > 0) distances.add(distance);
  }
  // Half of a global search's readings are elsewhere.
  return distances.size() > 0 ? distances.rank(territory.is_global() ? 0.3 : 0.5) : 1;
}

bool Exploration::is_moving() {
  side_ = trail_.col(reviews_ % trail_.cols());
  return leads && root_mean_square(incumbent - side_) > answering_reach / 2 &&
         is_surely_better(surrogate, candidates, incumbent, side_);
}

Range Exploration::range_of_loss(const Vector& z) {
  candidates.count = 1;
  candidates.z.row(0) = z;
  surrogate.appraise(candidates, 0);
  const Link& link = surrogate.loss().link;
  const double mean = candidates.mean[0], reach = z95 * std::sqrt(candidates.variance[0]);
  return {link.mean_reading(mean), link.mean_reading(mean - reach),
          link.mean_reading(mean + reach)};
}

}  // namespace dither::detail

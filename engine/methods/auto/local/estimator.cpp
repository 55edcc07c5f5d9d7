#include "engine/methods/auto/local/estimator.hpp"

#include <algorithm>

#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/units.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// A lone reading has twice the variance of a pair's mean.
constexpr double lone_count = 0.5;
/// A reading with less is too noisy to be compared with another by itself.
constexpr Precision least_telling_precision = 0.25;

}  // namespace

Estimator::Estimator(const SharedProblem& problem, const Vector& first, const Sizing& sizing)
    : archive(sizing.capacity(), problem->size(), problem->channels),
      control(*problem),
      region(first, control.first_radius()),
      models(problem),
      screen(problem->study.outliers),
      trust_region(first, problem->channels),
      caution(*problem, first),
      sqp(models),
      sensitivity(*problem),
      stability(first),
      start(first),
      start_violates(!models.known.all_hold(problem->space.start)),
      workspace_(archive.capacity(), Basis(problem->size()).size()),
      fresh_(Readings::Zero(problem->channels, 2)),
      setting_(first) {
  models.fits.reserve(static_cast<std::size_t>(problem->channels));
  for (Index channel = 0; channel < problem->channels; ++channel) {
    models.fits.emplace_back(archive, region, channel,
                             channel == 0 ? Terms::all : sizing.constraint_terms, problem->memory);
  }
}

void Estimator::record(const Slot& slot, Entry& entry, bool swapped) {
  pace(1'500 + 400 * fresh_.size());
  ++now;
  const Precision precision = stated_noise_.precision_of(slot.sd[0], slot.sd[1]);
  const bool tells_level = precision > least_telling_precision;
  std::array<bool, 2> usable{};
  for (Index side = 0; side < 2; ++side) {
    const Index told = swapped ? 1 - side : side;
    const double loss = slot.readings(0, told);
    if (slot.is_skipped(static_cast<Side>(told))) continue;
    if (models.problem->study.outliers != Outliers::keep && penalty.observe(loss)) {
      forget_penalties();
    }
    if (penalty.matches(loss)) continue;
    usable[static_cast<std::size_t>(side)] = true;
    for (Index channel = 0; channel < fresh_.rows(); ++channel) {
      fresh_(channel, side) = in_unit(slot.readings(channel, told), models.unit[channel]);
      models.fit(channel).quantum.observe(fresh_(channel, side));
    }
    if (tells_level) first_readings.add((entry.side(side) - start).norm(), fresh_(0, side), 1);
    lowest_reading = std::min(lowest_reading, fresh_(0, side));
    for (const Row& row : models.problem->rows) {
      start_violates |= now == 1 && row.measured() &&
                        row.violation(row.excess(slot.readings(row.channel, told))) > 0;
    }
    if (tells_level) trust_region.offer(entry.side(side), fresh_, side, models, now);
    if (slot.is_foreign && !entry.failed) trust_region.follow(entry.side(side), fresh_, side, now);
  }
  if (trust_region.is_check(slot.pair.id) && usable[0] && !tells_level) trust_region.cancel_check();
  if (trust_region.is_check(slot.pair.id)) {
    trust_region.judge(usable[0] ? &fresh_ : nullptr, models, now);
  }
  if (usable[0] && usable[1]) {
    screen.admit(entry, fresh_, precision, models);
    entry.time = entry.kept.count == 1 ? now : entry.time + (now - entry.time) / entry.kept.count;
    return;
  }
  entry.failed = true;
  for (Index side = 0; side < 2; ++side) {
    if (!usable[static_cast<std::size_t>(side)]) models.hidden.add_failure(entry.side(side));
  }
  if (!usable[0] && !usable[1]) return;
  const Index side = usable[0] ? 0 : 1;
  record_lone(entry.side(side), side, slot.sd[static_cast<std::size_t>(swapped ? 1 - side : side)]);
}

void Estimator::read_alone(const Vector& setting, const Reading& reading, double loss_sign) {
  fresh_(0, 0) = in_unit(loss_sign * reading.loss, models.unit[0]);
  for (Index channel = 1; const double value : reading.measured) {
    fresh_(channel, 0) = in_unit(value, models.unit[channel]);
    ++channel;
  }
  models.problem->space.to_z(setting, setting_);
  record_lone(setting_, 0, reading.sd);
}

void Estimator::add(const Vector& setting, const Reading& reading) {
  if (penalty.matches(reading.loss)) {
    models.problem->space.to_z(setting, setting_);
    return models.hidden.add_failure(setting_);
  }
  read_alone(setting, reading, 1);
  first_readings.add((setting_ - start).norm(), fresh_(0, 0), 1);
  trust_region.offer(setting_, fresh_, 0, models, now);
}

void Estimator::record_lone(const Vector& setting, Index side, double sd) {
  setting_ = setting;  // The new entry may take the place of the one that holds it.
  Entry& lone = archive[archive.add()];
  lone.plus = lone.minus = setting_;
  fresh_.col(1 - side) = fresh_.col(side);
  lone.kept.add(fresh_, lone_count, stated_noise_.precision_of(sd, sd));
  lone.time = now;
}

/// The readings that showed the penalty value for what it is were recorded as real.
void Estimator::forget_penalties() {
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    pace(200);
    Entry& entry = archive[serial];
    const auto is_penalty = [&](Index side) {
      return penalty.matches(models.unit[0] * entry.kept.sides(0, side));
    };
    if (entry.kept.count == 0 || (!is_penalty(0) && !is_penalty(1))) continue;
    for (Index side = 0; side < 2; ++side) {
      if (is_penalty(side)) models.hidden.add_failure(entry.side(side));
    }
    entry.failed = true;
    entry.kept.clear();
  }
  for (Fit& fit : models.fits) fit.start_over();
  trust_region.forget_if([&](double loss) { return penalty.matches(models.unit[0] * loss); });
}

void Estimator::warm_start(std::span<const Observation> earlier) {
  constexpr int rounds = 8;  // For the variances and the centre to settle on the log.
  if (earlier.empty()) return;
  is_handed_over = true;
  const Problem& problem = *models.problem;
  std::vector<double> distances;
  for (const Observation& observation : earlier) {
    problem.space.to_z(observation.setting, setting_);
    distances.push_back((setting_ - region.centre).norm());
  }
  std::vector<std::size_t> nearest = ascending_order(distances);
  const std::size_t room_for_new = archive.capacity() / 4;
  nearest.resize(std::min(nearest.size(), archive.capacity() - room_for_new));
  std::ranges::sort(nearest);  // The log's own order keeps its drift within each group.
  for (const std::size_t k : nearest) {
    read_alone(earlier[k].setting, earlier[k].reading, problem.loss_sign);
    archive[archive.end() - 1].logged = true;
  }
  archive.close_group();
  for (Fit& fit : models.fits) fit.credit_log(static_cast<double>(nearest.size()));
  // Nothing can check these moves, so none may end far from a setting in the log.
  for (int round = 0; round < rounds; ++round) {
    refit();
    const SmallVector target = model_minimum(1);
    if (distance_to_readings(archive, target) <=
        std::max(1.0, distance_to_readings(archive, region.centre))) {
      region.centre = target;
    }
  }
  trust_region.start_at(region.centre);
  // A log that shows no slope is either at the optimum or in the dark, and only a reading can tell.
  SmallVector own_start = SmallVector::Zero(start.size());
  const Fit& loss = models.fit(0);
  has_seen_effect = effective_parameters().any() && loss.signal() > loss.reading_noise();
  if (!has_seen_effect && distance_to_readings(archive, own_start) > 2 &&
      models.known.project(own_start)) {
    untried_start_ = own_start;
  }
  sensitivity.analyse(models, region, sqp.multipliers());
}

void Estimator::refit() {
  if (trust_region.must_retreat()) region.centre = trust_region.incumbent().centre;
  screen.review(archive, models, region);
  for (Fit& fit : models.fits) {
    fit.keeps_outliers = screen.keeps();
    fit.confirmations = screen.confirmations();
    fit.refit(archive, region, now, workspace_);
  }
  models.hidden.refit(archive, region);
}

void Estimator::note_effects() {
  constexpr int rounds_running = 3;  // One round's test is too often passed by chance.
  has_seen_effect |= trust_region.outcome() == TrustRegion::Outcome::confirmed;
  if (ever_effective.count() == static_cast<std::size_t>(start.size()) ||
      !has_enough_pairs(now, start.size())) {
    return;
  }
  const auto effective = effective_parameters();
  for (std::size_t i = 0; i < effective.size(); ++i) {
    effective_rounds_[i] = effective[i] ? effective_rounds_[i] + 1 : 0;
    // In a region of full width, a real effect will go on showing.
    if (effective_rounds_[i] >= rounds_running &&
        region.widths()[static_cast<Index>(i)] < 1.0 / 2) {
      ever_effective.set(i);
    }
    has_seen_effect |= ever_effective[i];
  }
}

void Estimator::move() {
  note_effects();
  trust_region.adapt(models, region, now);
  caution.review(models, archive);
  SmallVector target = caution.applies() ? cautious_minimum() : model_minimum(trust_region.trust());
  if (const double justified = justified_length(target);
      justified < region.length(target - region.centre)) {
    target = model_minimum(justified);
  }
  const bool unreliable = trust_region.in_doubt() || trust_region.incumbent().time < 0 ||
                          models.fit(0).typical_misfit() > models.fit(0).reading_noise();
  const SmallVector* probe = unreliable ? trust_region.better_probe(models, target) : nullptr;
  if (untried_start_ && trust_region.incumbent().time >= 0) probe = &*untried_start_;
  if (trust_region.must_reread()) target = region.centre;
  if (probe != nullptr) target = *probe;
  last_outcome_ = trust_region.outcome();
  trust_region.note_move(region, target, probe == nullptr);
  if (untried_start_ && probe == &*untried_start_) untried_start_.reset();
  region.centre = target;
  stability.observe(target, now);
}

/// The margins depend on where the minimum is, so it is sought twice.
SmallVector Estimator::cautious_minimum() {
  constexpr double furthest =
      1;  // In radii, so that its next probes stay near those that were read.
  const double trust = std::min(trust_region.trust(), furthest);
  caution.set_margins(models, region.centre);
  caution.set_margins(models, model_minimum(trust));
  return model_minimum(trust);
}

// A model of pure noise still promises a fall, of about a standard deviation for each parameter.
// Following it far would be a random walk, so James and Stein's factor shortens the move.
double Estimator::justified_length(const SmallVector& target) {
  constexpr double always = 0.3;      // In radii.
  constexpr double nearly_all = 0.8;  // A move that would keep this share is left whole.
  // The doubt is itself in doubt before this many pairs for each parameter, and is of no account
  // once the signal is this many times the noise, in variance.
  constexpr double fewest_pairs = 4;
  constexpr double clear_signal = 9;
  // With this many pairs for each parameter in the budget, a slow start costs next to nothing.
  constexpr double ample_pairs = 200;
  Fit& loss = models.fit(0);
  const double fall = models.loss(region.centre) - models.loss(target);
  // Counts that differ by one are no clear signal, however few of them differ.
  const bool is_clear = loss.signal() > clear_signal * loss.reading_noise() &&
                        !loss.quantum.explains(std::sqrt(loss.signal()));
  if (!(fall > 0) || is_clear) return infinity;
  const auto size = static_cast<double>(target.size());
  if (now < fewest_pairs * size) {
    return static_cast<double>(budget_of(models.problem->study)) < ample_pairs * size ? infinity
                                                                                      : always;
  }
  const double by_chance = size * loss.change_variance(region.centre, target);
  const double kept = 1 - by_chance / square(fall);
  return kept > nearly_all ? infinity
                           : std::max(always, kept * region.length(target - region.centre));
}

bool Estimator::reshape() {
  // A log's misfit says nothing of the region, which has to be judged by its own readings.
  const bool too_soon = archive[archive.begin()].logged && !has_enough_pairs(now, start.size());
  if (too_soon && last_outcome_ < TrustRegion::Outcome::poor) return false;
  return control.adapt(region, models, sqp.multipliers(), archive, last_outcome_,
                       trust_region.last_length(), now);
}

SmallVector Estimator::model_minimum(double trust) {
  constexpr int iterations = 12;
  SmallVector target = sqp.minimise(models, subproblem(trust), iterations);
  if (!target.allFinite() || !models.known.project(target)) return region.centre;
  return target;
}

std::bitset<most_modelled> Estimator::effective_parameters() {
  const Space& space = models.problem->space;
  return models.fit(0).effective_parameters(region.centre,
                                            space.low.cwiseMax(region.centre - region.widths()),
                                            space.high.cwiseMin(region.centre + region.widths()));
}

// Damping by the model's own doubt keeps noise from being taken for a reason to move far.
Subproblem Estimator::subproblem(double trust) {
  // The share of each doubt that is added to the curvature. More is safer, and slower.
  constexpr double by_slope = 0.2;
  constexpr double by_slope_if_idle = 8;
  constexpr double by_rise = 0.1;
  constexpr double by_products = 0.3;
  constexpr double least_share = 1e-6;  // Of the slope, so that a flat model has a minimum.
  const Space& space = models.problem->space;
  const SmallVector& centre = region.centre;
  Fit& loss = models.fit(0);
  Subproblem limits{&region, trust, space.low, space.high, SmallVector(centre.size())};
  const double least =
      std::max(least_share * region.to_steps(loss.model.gradient(centre)).norm() / trust, tiny);
  const double products_doubt =
      std::sqrt(loss.coupling().variance() * static_cast<double>(centre.size()));
  const auto effective = effective_parameters();
  const SmallMatrix slopes =
      region.whiten(SmallMatrix(loss.covariance().block(1, 1, centre.size(), centre.size())));
  const double clearest = region.whiten(loss.model.hessian(centre)).diagonal().maxCoeff();
  for (Index i = 0; i < centre.size(); ++i) {
    const double slope_doubt = std::sqrt(std::max(slopes(i, i), 0.0));
    // Where noise drowns every parameter, none is idle: all have to be followed.
    const bool idle = has_enough_pairs(now, centre.size()) &&
                      !effective[static_cast<std::size_t>(i)] &&
                      clearest > 2 * by_slope_if_idle * slope_doubt;
    const double rise_doubt = std::sqrt(loss.rise_variance(centre, region.axes().col(i)));
    limits.damping[i] = std::max(
        least, (idle ? by_slope_if_idle : by_slope / trust) * slope_doubt + by_rise * rise_doubt +
                   by_products * products_doubt * square(region.widths()[i]));
  }
  return limits;
}

}  // namespace dither::detail

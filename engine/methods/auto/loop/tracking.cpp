#include "engine/methods/auto/loop/tracking.hpp"

namespace dither::detail {
namespace {

/// Against a condition, part of a slope is worse than none: it points along it, or across it.
bool moves_freely(const Tracking::Tracked& descent) {
  const Problem& problem = *descent.domain.problem;
  return problem.rows.empty() && !descent.models.has_edge() && !problem.space.any_grid;
}

/// Where a limit holds the centre there is a slope even in lock, and a guard allows no wide pair.
bool can_sound(const Tracking::Tracked& descent) {
  return descent.domain.room_at(descent.region.centre).maxCoeff() > descent.region.radius &&
         descent.step.multipliers.isZero(0) && !descent.models.is_guarded() &&
         !descent.study().compare;
}

double lap_of(const Tracking::Tracked& descent) {
  return static_cast<double>(lap_length(descent.domain.size()));
}

/// Along a move of one step in every parameter.
double usual_curvature(Tracking::Tracked& descent) {
  return descent.loss().filter.curvature * static_cast<double>(descent.domain.size());
}

}  // namespace

std::optional<Tag> Tracking::claim(Tracked& descent, Probe& probe) {
  if (sounding_.claims(descent.domain, descent.region.centre, probe))
    return Tag{Role::sounding, sounding_.number()};
  if (!descent.loss().follows() || descent.is_busy() || descent.round.planned < 1)
    return std::nullopt;
  const double half =
      common_mode_.claim(usual_curvature(descent), descent.region.radius, lap_of(descent));
  if (half == 0) return std::nullopt;
  probe.middle = descent.region.centre;
  probe.half.setConstant(std::fmod(descent.progress.told, 2) == 0 ? half : -half);
  return Tag{Role::common_mode};
}

bool Tracking::takes(Tracked& descent, const Sample& sample, Tag tag) {
  if (tag.role == Role::common_mode) observe_common_mode(descent, sample);
  if (tag.role == Role::sounding) observe_sounding(descent, sample, tag);
  return tag.role == Role::common_mode || tag.role == Role::sounding;
}

void Tracking::sound(Tracked& descent) {
  if (sounding_.is_under_way()) return;
  sounding_.begin(descent.loss().filter.curvature, descent.loss().noise(), descent.region.radius,
                  descent.domain.size());
}

void Tracking::observe_sounding(Tracked& descent, const Sample& sample, Tag tag) {
  constexpr double rest_for_a_cast = 500, longest_rest = 2000;  // In pairs.
  if (descent.is_busy()) return;
  Secants& loss = descent.loss();
  const double noise = std::max(loss.noise(), loss.levels.scatter());
  const auto verdict = sounding_.observe(sample, tag.number, noise, lock_.tolerance());
  if (verdict == Sounding::Verdict::lost) begin_again(descent);
  if (verdict != Sounding::Verdict::holds) return;
  sounding_.end();
  lock_.bear_out(descent.progress.told,
                 std::min(rest_for_a_cast * sounding_.casts(), longest_rest));
  loss.levels.bend = sounding_.bend();
}

void Tracking::begin_again(Tracked& descent) {
  lock_.give_up(descent.progress.told);
  sounding_.end();
  common_mode_.forget();
  descent.begin_again(1);
}

void Tracking::observe_common_mode(Tracked& descent, const Sample& sample) {
  Secants& loss = descent.loss();
  const Response read = sample.response(Sample::loss);
  const double half = sample.probe.half[0];
  if (!read.is_whole() || descent.is_busy() || descent.trust.is_pending() || !loss.follows() ||
      half == 0)
    return;
  const double shift =
      common_mode_.observe(half, read.difference(), loss.rise_of(sample), usual_curvature(descent));
  loss.filter.origin.array() += shift;
  descent.region.centre.array() += shift;
  steady_.array() += shift;  // The model would take this flat direction for as steep as any.
}

void Tracking::observe(Tracked& descent, const Sample& sample) {
  constexpr double lengthy = 4;  // Casts, after which a sounding would be slow to see a jump.
  if (descent.is_busy()) return;
  double level = sample.response(Sample::loss).mean();
  // A pair across a cell of a grid lies to one side of the centre.
  if (descent.domain.problem->space.any_grid && descent.loss().has_signal())
    level -= descent.loss().change(descent.region.centre, sample.probe.middle).value;
  // The jump may be the light's return. And caution cannot go on with models that may be stale.
  const bool starts_over = !lock_.is_locked() || descent.domain.is_cautious;
  const int beyond_glitches = starts_over ? 6 : 3;
  const double now = descent.progress.told;
  if (!descent.study().compare && lock_.observe(level, now, beyond_glitches)) {
    if (starts_over) return begin_again(descent);
    if (sounding_.casts() > lengthy) sounding_.end();
  }
  if (lock_.is_in_doubt(now) && can_sound(descent)) sound(descent);
  if (descent.loss().follows() && !descent.trust.is_pending() && moves_freely(descent))
    steer(descent);
}

void Tracking::steer(Tracked& descent) {
  constexpr double stride = 2;  // Times a pair's share of the trust.
  const SlopeFilter& filter = descent.loss().filter;
  const Domain& domain = descent.domain;
  Vector& centre = descent.region.centre;
  if (!(filter.curvature > 0)) return;
  move_ =
      (filter.origin - filter.slope / filter.curvature).cwiseMax(domain.low).cwiseMin(domain.high) -
      centre;
  if (!move_.allFinite()) return;
  const double most = stride * std::max(descent.trust.reach, 1.0) /
                      std::sqrt(static_cast<double>(centre.size() + 4));
  centre += std::min(1.0, most / (Secants::length(move_) + tiny)) * move_;
  descent.domain.to_setting(centre, descent.setting);
}

void Tracking::review(Tracked& descent) {
  constexpr double sure = 3.5, sure_to_stay = 1.5;  // Standard deviations.
  constexpr double clearance = 3;  // Steps to any bound, for the common mode's wide pairs.
  constexpr Index fewest = 4;      // With fewer parameters that mode cannot be much flatter.
  Secants& loss = descent.loss();
  const double rise = std::abs(loss.rise().value);
  const bool was_locked = lock_.is_locked();
  const bool can_rest =
      loss.rise().value > 0 || !moves_freely(descent) || descent.domain.problem->space.any_bound;
  const Vector& centre = descent.region.centre;
  lock_.review({.sees_optimum = descent.effect > (was_locked ? sure_to_stay : sure),
                .is_near = can_rest && -descent.change.value < rise + descent.level.sd(),
                .usual_loss = rise + std::sqrt(loss.noise()),
                .regret = lock_.is_steady() ? 0 : std::abs(loss.change(centre, steady_).value)},
               descent.progress.told);
  if (lock_.is_steady()) steady_ = centre;
  if (!lock_.is_locked()) sounding_.end();
  if (lock_.is_locked() && !was_locked) common_mode_.forget();
  const bool follows = lock_.is_locked() || loss.should_follow_early();
  if (follows || loss.follows()) lock_.note_travel();
  for (Secants& model : descent.models.in_use()) model.follow(follows, lock_.is_locked());

  if (follows && centre.size() >= fewest && descent.domain.room_at(centre).minCoeff() > clearance &&
      moves_freely(descent) && !descent.study().compare) {
    common_mode_.begin_lap(std::floor(descent.progress.told / lap_of(descent)));
  }
}

}  // namespace dither::detail

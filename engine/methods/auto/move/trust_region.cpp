#include "engine/methods/auto/move/trust_region.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

// In standard deviations of the difference of two readings. A false alarm costs a round.
constexpr double refuting = 3;
constexpr double telling = 2;
/// The best of many probes is lucky, so it has to be surer.
constexpr double outstanding = 4;

// The usual thresholds on the ratio of the measured fall to the predicted one.
constexpr double poor_ratio = 0.25;
constexpr double good_ratio = 0.5;

/// This many checks must pass after a refutation before moves go unchecked again.
constexpr int probation = 2;

/// A reading older than this many pairs, and a few rounds, may have been overtaken by drift.
constexpr double shelf_life = 32;

// In radii. Once its curvature is known, the model is trusted as far as its probes reach.
constexpr double usual_trust = 2;
constexpr double least_trust = 0.25;
/// So short a move only reads the incumbent again.
constexpr double same_place = 0.02;

// Shares of the trust, and the cosine between two moves.
constexpr double at_the_limit = 0.7;
constexpr double well_inside = 0.3;
constexpr double onward = 0.7;

double comparison_sd(const Fit& fit) { return std::sqrt(2 * fit.reading_noise()); }

/// How far a reading is over its limit, in its channel's unit.
double excess_in(const Vector& reading, const Row& row, const Models& models) {
  const double unit = models.unit[row.channel];
  return row.violation(row.excess(unit * reading[row.channel])) / (unit > 0 ? unit : 1);
}

}  // namespace

TrustRegion::TrustRegion(const SmallVector& start, Index channels)
    : incumbent_(start, channels),
      candidate_(incumbent_),
      best_probe_(incumbent_),
      last_move_(SmallVector::Zero(start.size())) {}

bool TrustRegion::wants_check(Models& models, const Region& region) const {
  if (check_id_ != 0) return false;
  if (incumbent_.time < 0 || in_doubt() || !by_model_) return true;
  const Fit& loss = models.fit(0);
  if (!loss.has_signal()) return false;
  // A check is half as wide as other pairs, so it is made only where one reading could tell.
  const double fall = models.loss(incumbent_.centre) - models.loss(region.centre);
  const bool left = region.length(region.centre - incumbent_.centre) > 1;
  return std::abs(fall) > comparison_sd(loss) || loss.typical_misfit() > loss.reading_noise() ||
         (left && loss.signal() > square(telling * comparison_sd(loss)));
}

void TrustRegion::begin_check(PairId id, Models& models, const Region& region,
                              const Vector& setting) {
  check_id_ = id;
  candidate_.centre = region.centre;
  candidate_.setting = setting;
  predicted_ = models.loss(candidate_.setting) - models.loss(incumbent_.setting);
  predicted_sd_ = std::sqrt(models.fit(0).change_variance(incumbent_.setting, candidate_.setting));
  checked_length_ = by_model_ ? region.length(region.centre - incumbent_.centre) : infinity;
}

void TrustRegion::judge(const Readings* readings, Models& models, double now) {
  check_id_ = 0;
  if (readings != nullptr) candidate_.reading = readings->col(0);
  candidate_.time = now;
  if (incumbent_.time < 0 || checked_length_ < same_place) {
    if (readings != nullptr) incumbent_ = candidate_;
    if (std::exchange(refutations_, 0) == 0) doubt_ = std::max(doubt_ - 1, 0);
    return;
  }
  outcome_ = readings != nullptr ? compare(models, now) : Outcome::worse;
  if (must_retreat() && refutations_ > 0 && checked_length_ < infinity) outcome_ = Outcome::belied;
  refutations_ = must_retreat() ? refutations_ + 1 : 0;
  doubt_ = must_retreat() ? probation : std::max(doubt_ - 1, 0);
  // Many rises, each within the noise, must not add up to a large one.
  const bool no_worse = candidate_.reading[0] - incumbent_.reading[0] <
                        intended_rise(models) + comparison_sd(models.fit(0));
  if (!must_retreat() && (no_worse || models.problem->channels > 1 || !is_fresh(models, now))) {
    incumbent_ = candidate_;
  }
}

void TrustRegion::follow(const Vector& setting, const Readings& readings, Index side, double now) {
  doubt_ = refutations_ = 0;
  if (incumbent_.time >= 0 && incumbent_.reading[0] < readings(0, side) &&
      now - incumbent_.time < shelf_life)
    return;
  incumbent_.centre = incumbent_.setting = setting;
  incumbent_.reading = readings.col(side);
  incumbent_.time = now;
}

/// The model means the loss to rise only to mend a measured constraint, or in rounding to a grid.
double TrustRegion::intended_rise(const Models& models) const {
  const bool may_rise = models.problem->channels > 1 || models.problem->space.any_grid;
  return may_rise ? 2 * std::max(predicted_, 0.0) : 0.0;
}

bool TrustRegion::is_fresh(const Models& models, double now) const {
  const auto size = static_cast<double>(incumbent_.centre.size());
  return now - incumbent_.time <
         shelf_life + 2 * size + static_cast<double>(models.problem->study.in_flight);
}

TrustRegion::Outcome TrustRegion::compare(Models& models, double now) const {
  const Fit& loss = models.fit(0);
  const double sd = comparison_sd(loss);
  // Mending a constraint may cost loss, and a curved one may be overshot a little.
  double allowed = intended_rise(models) + refuting * sd + loss.quantum.spacing();
  for (const Row& row : models.problem->rows) {
    if (!row.measured()) continue;
    const Fit& fit = models.fit(row.channel);
    const double before = std::max(excess_in(incumbent_.reading, row, models), 0.0);
    const double slack =
        refuting * comparison_sd(fit) + fit.quantum.spacing() + std::sqrt(fit.signal());
    const double after = excess_in(candidate_.reading, row, models);
    if (after > before + slack) return Outcome::worse;
    if (before > 0 && after < before) allowed += std::sqrt(loss.signal());
  }
  const double change = candidate_.reading[0] - incumbent_.reading[0];
  if (change > allowed) {
    const bool sure =
        change - predicted_ > refuting * (sd + predicted_sd_) && checked_length_ < infinity;
    return is_fresh(models, now) && sure ? Outcome::belied : Outcome::worse;
  }
  if (-predicted_ < telling * sd) return Outcome::untested;
  if (change > poor_ratio * predicted_ + sd) return Outcome::poor;
  return change < good_ratio * predicted_ ? Outcome::confirmed : Outcome::untested;
}

void TrustRegion::offer(const Vector& setting, const Readings& readings, Index side, Models& models,
                        double now) {
  if (best_probe_.time >= 0 && !(readings(0, side) < best_probe_.reading[0])) return;
  for (Index j = 0; j < models.problem->row_count(); ++j) {
    const Row& row = models.problem->row(j);
    const double q = row.measured()
                         ? row.excess(models.unit[row.channel] * readings(row.channel, side))
                         : models.constraint_value(j, setting);
    if (!(row.violation(q) <= 0)) return;
  }
  best_probe_.centre = best_probe_.setting = setting;
  best_probe_.reading = readings.col(side);
  best_probe_.time = now;
}

const SmallVector* TrustRegion::better_probe(Models& models, const SmallVector& target) const {
  if (best_probe_.time < 0) return nullptr;
  if (incumbent_.time < 0) return check_id_ == 0 ? &best_probe_.centre : nullptr;
  const Fit& loss = models.fit(0);
  // A model that has just been refuted is given no credit for what it promises.
  const double promised =
      must_retreat() ? 0.0 : std::min(models.loss(target) - models.loss(incumbent_.setting), 0.0);
  const double lead = incumbent_.reading[0] + promised - best_probe_.reading[0];
  return lead > outstanding * comparison_sd(loss) ? &best_probe_.centre : nullptr;
}

void TrustRegion::adapt(Models& models, const Region& region, double now) {
  if (outcome_ >= Outcome::poor) {
    trust_ = std::clamp(checked_length_ / 2, least_trust, trust_);
    return;
  }
  const SmallVector from = region.centre - last_move_;
  const double fall = models.loss(from) - models.loss(region.centre);
  const bool surely_fell =
      fall > 0 && square(fall / telling) > models.fit(0).change_variance(from, region.centre);
  if (last_length_ > at_the_limit * trust_ &&
      agreement_ > (outcome_ == Outcome::confirmed ? 0 : onward) && surely_fell) {
    trust_ *= 2;
    return;
  }
  const double usual = now > 2 * static_cast<double>(from.size()) ? usual_trust : 1;
  const bool slack = agreement_ < 0 || last_length_ < well_inside * trust_;
  trust_ = std::max(slack ? trust_ / 2 : trust_, std::min(2 * trust_, usual));
}

void TrustRegion::note_move(const Region& from, const SmallVector& to, bool by_model) {
  const SmallVector move = to - from.centre;
  agreement_ = from.to_radii(move).normalized().dot(from.to_radii(last_move_).normalized());
  last_move_ = move;
  last_length_ = from.length(move);
  by_model_ = by_model;
  outcome_ = Outcome::untested;
  best_probe_.time = -1;
}

}  // namespace dither::detail

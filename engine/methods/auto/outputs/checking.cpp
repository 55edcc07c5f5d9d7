// Pursuit: what a pair's readings say of the last move, and of the plant.
#include "engine/methods/auto/outputs/pursuit.hpp"
#include "engine/problem/study_facts.hpp"

namespace dither::detail {
namespace {

/// What a pair has read, less what the model foretold; 0 where it lacks a value.
struct Misses {
  Misses(const ResponseModel& model, const Trial& trial) : sides(model.series(), 2) {
    for (std::size_t side = 0; side < 2; ++side) {
      offsets[side] = model.origin.offset(trial, side);
      for (Index k = 0; const double expected : model.values(offsets[side])) {
        sides(k, static_cast<Index>(side)) = or_zero(trial.value(side, k) - expected);
        ++k;
      }
    }
  }

  [[nodiscard]] Vector mean() const { return sides.rowwise().mean(); }
  [[nodiscard]] Vector in_both() const {
    return sides.rowwise().minCoeff().max(0) + sides.rowwise().maxCoeff().min(0);
  }

  Eigen::ArrayXXd sides;
  std::array<Vector, 2> offsets;
};

/// Whether both sides lie further from the model than its doubt, noise and drift allow.
bool shows_a_jump(const ResponseModel& model, const Trial& trial) {
  constexpr double usual = 3, rare = 25;  // For the squares: of each series, and beyond their sum.
  const Misses misses(model, trial);
  const Vector miss = misses.in_both();
  double squares = 0, count = 0;
  for (Index k = 0; k < miss.size(); ++k) {
    const SeriesFit& fit = model[k];
    if (!fit.has_varied()) continue;
    squares +=
        square(miss[k]) / (fit.misfit.of_one_reading() +
                           std::max(fit.doubt(misses.offsets[0]), fit.doubt(misses.offsets[1])));
    ++count;
  }
  return squares > usual * count + rare;
}

}  // namespace

// A step may be far too long for an exponential. Such a reading would swamp the polynomials, and
// the noise that is learnt with them.
void Pursuit::avoid_cliffs(Field& field, Trial& trial) {
  constexpr double far = 30, unforeseen = 3;  // Times the loss so far, and times that foretold.
  constexpr double narrowing = 0.25, easing = 1.2;
  const Study& study = field.domain.problem->study;
  widest_ *= easing;
  if (!study.loss.empty() || !has_targets(study) || study.outliers == Outliers::keep ||
      study.track || model.series() != field.log.series() || !trial.is_read(0) || !trial.is_read(1))
    return;
  const std::array losses{field.log.plain_loss(trial.values[0]),
                          field.log.plain_loss(trial.values[1])};
  if (std::max(losses[0], losses[1]) <= far * std::min(losses[0], losses[1])) return;
  Prospect view(field.domain, field.log, model, field.log.context, {}, field.edge);
  view.expand(centre);
  const Trial& first = *field.log.trials().front();
  const double at_start =
      first.values[0].size() == model.series() ? view.loss(first.values[0], centre) : 0;
  const double usual = std::max(view.loss(view.values, centre) + 2 * scatter(view).value, at_start);
  for (std::size_t side = 0; side < 2; ++side) {
    const Vector z = trial.at[side].head(centre.size());
    view.context = trial.at[side].tail(view.context.size());
    if (!(losses[side] > std::max(far * usual, unforeseen * view.loss(view.values_at(z), z))))
      continue;
    trial.values[side].resize(0);
    ++field.log.cliffs;
    widest_ = std::min(widest_, std::max(narrowing * (z - centre).cwiseAbs().maxCoeff(),
                                         square(narrowing) * design.width));
  }
}

bool Pursuit::observe(Field& field, Trial& trial, bool is_check) {
  avoid_cliffs(field, trial);
  ++pairs, ++in_round_, ++settled_;
  in_flight_ = std::max(in_flight_ - 1, 0.0);
  const bool has_failed = !trial.is_read(0) && !trial.is_read(1);
  failures_ = has_failed ? failures_ + 1 : 0;
  if (has_failed && (is_check || failures_ > 1) && centre != haven_) {
    go_back(haven_, field.domain);
    failures_ = 0;
    return true;
  }
  if (field.domain.problem->study.track && may_move(field) &&
      model.series() == field.log.series() && shows_a_jump(model, trial)) {
    field.log.changed_at = trial.time;
    trust = std::max(trust, first_trust);
    check_ = {};
    return true;
  }
  if (is_check && check_.is_due) {
    check_.is_due = false;
    if (!has_failed) judge(field, trial);
  }
  const Index size = centre.size();
  const auto is_near = [&](std::size_t side) {
    return trial.is_read(side) &&
           move_length(trial.at[side].head(size) - centre, field.domain) <= 2 * design.width;
  };
  if (is_near(0) && is_near(1) && !check_.is_due) haven_ = centre;
  // Its check may have been lost with a client.
  const double patience = 3 * static_cast<double>(field.domain.problem->study.in_flight);
  return in_round_ >= std::floor(round_length(field)) &&
         (!check_.is_due || in_round_ > round_length(field) + patience);
}

void Pursuit::go_back(const Vector& to, const Domain& domain) {
  constexpr double shrinking = 0.3;
  trust = std::min(
      trust, shrinking * std::max(move_length(centre - to, domain), design.width * shrinking));
  centre = anchor_ = to;
  check_ = {};
  in_round_ = infinity;
}

Estimate Pursuit::scatter(const Prospect& prospect) const {
  const Vector here = prospect.offset(anchor_);
  Estimate sum;
  double second = 0;
  for (Index k = 0; const SeriesFit& fit : model.fits) {
    const double force = prospect.force[k], weight = prospect.weight[k];
    ++k;
    if (force == 0 && weight == 0) continue;
    const double noise =
        fit.row_variances(Eigen::ArrayXd::Zero(1), Eigen::ArrayXd::Zero(1))[0] + fit.doubt(here);
    sum.value += weight * noise / 2;
    sum.variance += square(force) * noise;
    second += square(weight * noise) / 2;
  }
  sum.variance = square(widening_of_sum(model, prospect.force)) * sum.variance + second;
  return sum;
}

void Pursuit::judge(Field& field, const Trial& trial) {
  constexpr double good = 0.4, poor = 0.8;  // Shares of the foretold fall that have not come true.
  constexpr double growth = 2;
  if (model.series() != field.log.series()) return;
  Prospect view = prospect(field);
  const Misses misses(model, trial);
  // A glitch is in one side alone.
  constexpr double any_glitches = 0.005;
  const Vector miss = model.share_of_glitches() < any_glitches ? misses.mean() : misses.in_both();
  view.expand(centre);
  const Estimate noise = scatter(view);
  const double surprise =
      view.merit(view.values + miss, centre) - view.merit(view.values, centre) - noise.value;
  if (!(surprise <= std::max(fall, 0.0) + sure_sds * noise.sd()))
    return go_back(anchor_, field.domain);
  if (surprise > poor * fall + z95 * noise.sd()) {
    trust = check_.length / 2;
  } else if (surprise < good * fall + noise.sd()) {
    trust = std::max(trust, growth * check_.length);
  }
}

}  // namespace dither::detail

#include "engine/methods/auto/outputs/pursuit.hpp"

#include <numeric>

#include "engine/methods/auto/outputs/expected_loss.hpp"
#include "engine/numerics/dense.hpp"
#include "engine/problem/study_facts.hpp"

namespace dither::detail {
namespace {

std::vector<Index> every_parameter(const Problem& problem) {
  std::vector<Index> all(static_cast<std::size_t>(problem.size()));
  std::iota(all.begin(), all.end(), 0);
  return all;
}

constexpr double first_trust = 1;  // In steps.

/// A refit takes a second or so with this many.
constexpr std::size_t most_logged_pairs = 20'000;

/// What a pair has read, less what the model foretold; 0 where it lacks a value.
struct Misses {
  Misses(const Prospect& prospect, const Trial& trial) : sides(prospect.model->series(), 2) {
    for (std::size_t side = 0; side < 2; ++side) {
      const Vector& at = trial.at[side];
      offsets[side] =
          prospect.model->origin.offset(at.head(prospect.size()), at.tail(prospect.context.size()));
      for (Index k = 0; const double expected : prospect.model->values(offsets[side])) {
        const double miss = trial.value(side, k) - expected;
        sides(k++, static_cast<Index>(side)) = std::isnan(miss) ? 0 : miss;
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
bool shows_a_jump(const Prospect& prospect, const Trial& trial) {
  constexpr double usual = 3, rare = 25;  // For the squares: of each series, and beyond their sum.
  const Misses misses(prospect, trial);
  const Vector miss = misses.in_both();
  double squares = 0, count = 0;
  for (Index k = 0; k < miss.size(); ++k) {
    const SeriesFit& fit = (*prospect.model)[k];
    if (!fit.has_varied()) continue;
    squares +=
        square(miss[k]) / (fit.misfit.of_one_reading() +
                           std::max(fit.doubt(misses.offsets[0]), fit.doubt(misses.offsets[1])));
    ++count;
  }
  return squares > usual * count + rare;
}

double free_parameters(const Domain& domain) {
  return static_cast<double>((domain.low.array() < domain.high.array()).count());
}

}  // namespace

Field::Field(const SharedProblem& problem)
    : domain(problem, every_parameter(*problem)),
      log(problem, most_logged_pairs),
      random(problem->seed, 3) {}

Pursuit::Pursuit(const Domain& domain, const Vector& start)
    : centre(start), design(domain), trust(first_trust), anchor_(start), haven_(start) {}

void Pursuit::confine(Domain& domain) const {
  for (Index i = 0; i < domain.size(); ++i) {
    if (domain.is_name(i)) domain.hold(i, centre[i]);
  }
}

std::pair<Probe, bool> Pursuit::plan(Field& field, bool at_centre) {
  const bool is_check = check_.is_due && !check_.is_out;
  check_.is_out |= is_check;
  double reach = is_check ? std::min(check_.length, widest_) : widest_;
  if (failures_ > 0) reach = std::min(reach, std::ldexp(design.width, -failures_));
  // The first shows the noise, and the level from which the gain is reckoned.
  if (at_centre || pairs + in_flight_ == 0) reach = 0;
  ++in_flight_;
  return {
      design.next(field.domain, model, centre, field.log.context, field.edge, reach, field.random),
      is_check};
}

// It waits for a reading for each slope, unless they are so many that few must matter to each
// series.
bool Pursuit::may_move(const Field& field) const {
  return 2 * (model.pairs - 1) >
             std::min<double>(free_parameters(field.domain), most_dense / 2.0) &&
         model.has_varied();
}

// Refits come more rarely as the search settles, and as they grow dear.
double Pursuit::round_length(const Field& field) const {
  constexpr double share_of_settled = 0.15, work_for_a_pair = 1e7;
  constexpr double share_of_run = 0.02, most_share = 0.25;
  const Problem& problem = *field.domain.problem;
  const double by_work = std::min(model.work / work_for_a_pair, most_share * model.pairs);
  const double by_flight = static_cast<double>(problem.study.in_flight) / 2;
  if (problem.study.track)
    return std::max({1.0, std::min(by_work, problem.memory / 20), by_flight});
  return std::max({1.0, share_of_settled * std::min(settled_, model.pairs),
                   share_of_run * model.pairs, by_work, by_flight});
}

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
      model.series() == field.log.series() && shows_a_jump(prospect(field), trial)) {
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

// Its own moves are then never read, so it goes where the readings are.
bool Pursuit::play(Field& field, const Trial& trial) {
  constexpr double share_of_run = 0.1;
  ++pairs, ++in_round_, ++settled_;
  in_flight_ = std::max(in_flight_ - 1, 0.0);
  if (trial.is_read(0) && trial.is_read(1)) {
    Vector middle = (trial.at[0] + trial.at[1]).head(centre.size()) / 2;
    for (Index i = 0; i < middle.size(); ++i) {
      if (field.domain.is_name(i)) field.domain.hold(i, middle[i] = trial.at[0][i]);
    }
    if (field.domain.round(middle)) centre = anchor_ = haven_ = middle;
    confine(field.domain);
    trust = std::max(trust, first_trust);
  }
  check_ = {};
  return in_round_ >= std::floor(std::max(round_length(field), share_of_run * model.pairs));
}

void Pursuit::go_back(const Vector& to, const Domain& domain) {
  constexpr double shrinking = 0.3;
  trust = std::min(
      trust, shrinking * std::max(move_length(centre - to, domain), design.width * shrinking));
  centre = anchor_ = to;
  check_ = {};
  in_round_ = infinity;
}

Prospect Pursuit::prospect(Field& field) const {
  return {field.domain, field.log, model, field.log.context, conditions_, field.edge};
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
  const Misses misses(view, trial);
  // A glitch is in one side alone.
  constexpr double any_glitches = 0.005;
  const Vector miss = model.share_of_glitches() < any_glitches ? misses.mean() : misses.in_both();
  view.context = aimed_for_;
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

Prospect Pursuit::fresh_prospect(Field& field, bool is_answer) const {
  std::vector<Condition> conditions = conditions_of(field.log);
  if (const Edge& edge = field.edge; edge.stands())
    conditions.push_back({.kind = Condition::Kind::edge,
                          .limit = is_answer ? edge.read : (edge.read + edge.failed) / 2});
  return {field.domain, field.log, model, field.log.context, std::move(conditions), field.edge};
}

// Early moves, made on few readings, stray in directions that turn out to be blind. The way back is
// also the best test of that.
Vector Pursuit::towards_start(Field& field) const {
  constexpr double near_enough = 0.05;  // In steps.
  Vector back = Vector::Zero(centre.size());
  for (Index k = 0; k < blindness_.directions.cols(); ++k)
    back -= blindness_.directions.col(k).dot(centre) * blindness_.directions.col(k);
  const double length = move_length(back, field.domain);
  if (length < near_enough) return centre;
  Vector goal = centre + std::min(1.0, std::min(trust, 1.0) / 2 / length) * back;
  return field.domain.round(goal) ? goal : centre;
}

void Pursuit::move(Field& field, Prospect& prospect, const Vector& from, double reach) {
  constexpr double telling = 2;  // Standard deviations of what one pair reads.
  const Aim aimed = aim(prospect, from, reach, blindness_);
  centre = aimed.target;
  aimed_for_ = field.log.context;
  // A check is judged by the Lagrangian, or the bend of a limit would refute every move along it.
  conditions_ = prospect.conditions;
  for (Condition& one : conditions_) one.stiffness /= 100;
  Prospect view = this->prospect(field);
  view.expand(centre);
  fall = view.merit(view.values_at(anchor_), anchor_) - view.merit(view.values, centre);
  const double length = move_length(centre - anchor_, field.domain);
  const bool is_telling = fall > telling * scatter(view).sd();
  check_ = {.is_due = is_telling || length > 2 * design.width, .length = length};
  if (is_telling) settled_ = 0;
  calm_rounds_ = is_telling || aimed.is_cut_short ? 0 : calm_rounds_ + 1;
  if (!check_.is_due && aimed.is_cut_short) trust *= 1.5;
}

void Pursuit::end_round(Field& field) {
  constexpr double cheap = 3e6;  // Multiplications.
  ++round;
  in_round_ = 0;
  if (check_.is_due) centre = anchor_;
  check_ = {};
  field.edge.review(field.log);
  if (!field.domain.round(centre)) centre = anchor_;
  const double before = model.pairs;
  // The variances have furthest to go at first.
  const bool is_young = model.pairs < 4 * free_parameters(field.domain);
  model.refit(field.log, centre, field.log.context, field.told,
              is_young && model.work < cheap ? 2 : 1);
  anchor_ = centre;
  const bool has_slopes = std::ranges::any_of(model.fits, [&](const SeriesFit& fit) {
    return !fit.basis.touches.empty() && fit.basis.touches.back() < centre.size();
  });
  const bool is_screened = ResponseModel::needs_screening(field.log);
  if (!has_slopes && !(is_screened && model.has_varied()))
    return design.plan_blind(field.domain, before > 0 && pairs > 1);

  Prospect view = fresh_prospect(field, false);
  if (may_move(field)) {
    if (!has_settled()) blindness_ = {};
    const Vector from = towards_start(field);
    move(field, view, from, trust);
    if (from != anchor_ && -fall > scatter(view).sd()) move(field, view, anchor_, trust);
  } else {
    view.expand(centre);
    view.blur(trust);
  }
  const Study& study = field.domain.problem->study;
  std::optional<Precision> precision;
  if ((centre.size() <= most_dense || study.tolerance) && Precision::is_affordable(view))
    precision.emplace(view);
  blindness_ = precision ? precision->blindness : Blindness();
  if (precision && study.tolerance && may_move(field))
    half_widths = z95 * precision->variances().cwiseSqrt().cwiseProduct(precision->widening());
  design.plan(view, precision && !is_screened ? &*precision : nullptr, field.random);
  level = expected_loss(view, precision ? precision->regret : 0);
  violation = 0;
  is_within_limits = true;
  for (const Condition& one : view.conditions) {
    const double excess = view.excess(one, view.values, centre);
    const double beyond = (one.is_equality ? std::abs(excess) : excess) -
                          sure_sds * std::sqrt(view.doubt(one, centre));
    is_within_limits &= one.is_equality || one.kind == Condition::Kind::known
                            ? beyond <= 1e-9 * view.normal(one).norm()
                            : excess + one.margin / 2 <= 0;
    if (beyond > 0 && one.kind != Condition::Kind::edge)
      violation += beyond / (view.normal(one).norm() + tiny);
  }
}

bool Pursuit::has_context_moved(const Field& field) const {
  return aimed_for_.size() > 0 && model.origin.offset(anchor_, field.log.context) !=
                                      model.origin.offset(anchor_, aimed_for_);
}

// The optimum may move with a context as far as the settings have so far.
void Pursuit::follow_context(Field& field) {
  if (!may_move(field) || model.series() != field.log.series() || check_.is_out ||
      !has_context_moved(field))
    return;
  Prospect view = fresh_prospect(field, false);
  const double settled = settled_;
  const int calm = calm_rounds_;
  move(field, view, anchor_, reach_for_context(field));
  settled_ = settled;
  calm_rounds_ = calm;
  check_.is_due = false;
}

double Pursuit::reach_for_context(const Field& field) const {
  constexpr double steps_for_a_spread = 4;
  return trust + steps_for_a_spread * model.origin.offset(anchor_, field.log.context).norm();
}

Prospect Pursuit::conclude(Field& field) {
  if (check_.is_due || failures_ > 0) centre = failures_ > 0 ? haven_ : anchor_;
  field.edge.review(field.log);
  model.refit(field.log, centre, aimed_for_.size() > 0 ? aimed_for_ : field.log.context, field.told,
              1);
  anchor_ = centre;
  Prospect view = fresh_prospect(field, true);
  if (!has_settled()) blindness_ = {};
  const int calm = calm_rounds_;
  const bool is_for_other_context = has_context_moved(field);
  move(field, view, anchor_, reach_for_context(field));
  if (is_for_other_context) calm_rounds_ = calm;
  if (field.edge.stands() && view.conditions.back().multiplier > 0) {
    Vector inside = Edge::among_readings(field.log, centre);
    if (field.domain.round(inside)) view.expand(centre = inside);
  }
  return view;
}

}  // namespace dither::detail

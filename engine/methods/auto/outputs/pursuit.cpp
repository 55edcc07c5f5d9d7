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

/// A refit takes a second or so with this many.
constexpr std::size_t most_logged_pairs = 20'000;

bool is_same_context(const Vector& one, const Vector& other) {
  return (one.array() == other.array() || (one.array().isNaN() && other.array().isNaN())).all();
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

Prospect Pursuit::prospect(Field& field) const {
  return {field.domain, field.log, model, aimed_for(field), conditions_, field.edge};
}

Prospect Pursuit::fresh_prospect(Field& field, const Vector& context, bool is_answer) const {
  std::vector<Condition> conditions = conditions_of(field.log);
  if (const Edge& edge = field.edge; edge.stands())
    conditions.push_back({.kind = Condition::Kind::edge,
                          .limit = is_answer ? edge.read : (edge.read + edge.failed) / 2});
  return {field.domain, field.log, model, context, std::move(conditions), field.edge};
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

Pursuit::Stride Pursuit::move(Field& field, Prospect& prospect, const Vector& from, double reach) {
  constexpr double telling = 2;  // Standard deviations of what one pair reads.
  const Aim aimed = aim(prospect, from, reach, blindness_);
  centre = aimed.target;
  aimed_for_ = prospect.context;
  // A check is judged by the Lagrangian, or the bend of a limit would refute every move along it.
  conditions_ = prospect.conditions;
  for (Condition& one : conditions_) one.stiffness /= 100;
  Prospect view = this->prospect(field);
  view.expand(centre);
  fall = view.merit(view.values_at(anchor_), anchor_) - view.merit(view.values, centre);
  const double length = move_length(centre - anchor_, field.domain);
  const bool is_telling = fall > telling * scatter(view).sd();
  check_ = {.is_due = is_telling || length > 2 * design.width, .length = length};
  if (!check_.is_due && aimed.is_cut_short) trust *= 1.5;
  return {is_telling, aimed.is_cut_short};
}

void Pursuit::note_progress(Stride stride) {
  if (stride.is_telling) settled_ = 0;
  calm_rounds_ = stride.is_telling || stride.is_cut_short ? 0 : calm_rounds_ + 1;
}

// To follow a context is no progress, so that is judged by a move for the context of the last one.
void Pursuit::advance(Field& field, Prospect& prospect) {
  if (!has_settled()) blindness_ = {};
  const Vector from = towards_start(field);
  std::optional<Stride> by_learning;
  if (has_context_moved(field)) {
    Prospect before = fresh_prospect(field, aimed_for_, false);
    const double trusted = trust;
    by_learning = move(field, before, anchor_, trust);
    trust = trusted;
  }
  Stride stride = move(field, prospect, from, trust);
  if (from != anchor_ && -fall > scatter(prospect).sd())
    stride = move(field, prospect, anchor_, trust);
  note_progress(by_learning.value_or(stride));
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
  const bool is_blind = !has_slopes && !(is_screened && model.has_varied());

  Prospect view = fresh_prospect(field, field.log.context, false);
  if (!is_blind && may_move(field)) {
    advance(field, view);
  } else {
    view.expand(centre);
    view.blur(trust);
  }
  if (is_blind) {
    if (free_parameters(field.domain) == 0) ++calm_rounds_;
    if (model.pairs > 0) appraise(view);
    return design.plan_blind(field.domain, before > 0 && pairs > 1);
  }
  const Study& study = field.domain.problem->study;
  std::optional<Precision> precision;
  if ((centre.size() <= most_dense || study.tolerance) && Precision::is_affordable(view))
    precision.emplace(view);
  blindness_ = precision ? precision->blindness : Blindness();
  if (precision && study.tolerance && may_move(field))
    half_widths = z95 * precision->variances().cwiseSqrt().cwiseProduct(precision->widening());
  // The fits cannot say what a pair would teach of a parameter that they have no term for.
  const auto is_free = [&](int i) { return field.domain.low[i] < field.domain.high[i]; };
  const bool has_every_term =
      !is_screened && static_cast<double>(std::ranges::count_if(model.varied, is_free)) ==
                          free_parameters(field.domain);
  design.plan(view, precision && has_every_term ? &*precision : nullptr, field.random);
  regret_ = precision ? precision->regret : 0;
  appraise(view);
}

void Pursuit::appraise(Prospect& view) {
  level = expected_loss(view, regret_);
  appraised_for_ = view.context;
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

void Pursuit::reappraise(Field& field) {
  const Vector& context = field.log.context;
  if (!(level.value < infinity) || is_same_context(context, appraised_for_)) return;
  if (model.series() != field.log.series()) return void(level = {infinity, 0});
  confine(field.domain);
  Prospect view = fresh_prospect(field, context, false);
  if (may_move(field)) {
    aim(view, anchor_, reach_for_context(field), blindness_);
  } else {
    view.expand(centre);
    view.blur(trust);
  }
  appraise(view);
  if (model.origin.is_beyond(context)) level.variance = infinity;
}

const Vector& Pursuit::aimed_for(const Field& field) const {
  return aimed_for_.size() > 0 ? aimed_for_ : field.log.context;
}

bool Pursuit::has_context_moved(const Field& field) const {
  return model.origin.offset(anchor_, field.log.context) !=
         model.origin.offset(anchor_, aimed_for(field));
}

void Pursuit::follow_context(Field& field) {
  if (!may_move(field) || model.series() != field.log.series() || check_.is_out ||
      !has_context_moved(field))
    return;
  Prospect view = fresh_prospect(field, field.log.context, false);
  move(field, view, anchor_, reach_for_context(field));
  check_.is_due = false;
}

// The optimum may move with a context as far as the settings have so far.
double Pursuit::reach_for_context(const Field& field) const {
  constexpr double steps_for_a_spread = 4;
  return trust + steps_for_a_spread * model.origin.offset(anchor_, field.log.context).norm();
}

Prospect Pursuit::conclude(Field& field) {
  if (check_.is_due || failures_ > 0) centre = failures_ > 0 ? haven_ : anchor_;
  field.edge.review(field.log);
  model.refit(field.log, centre, aimed_for(field), field.told, 1);
  anchor_ = centre;
  Prospect view = fresh_prospect(field, field.log.context, true);
  if (!has_settled()) blindness_ = {};
  // A move that has been taken back began at an earlier context.
  const bool is_for_other_context =
      has_context_moved(field) || (check_.is_due && field.log.context.size() > 0);
  const Stride stride = move(field, view, anchor_, reach_for_context(field));
  if (!is_for_other_context) note_progress(stride);
  if (field.edge.stands() && view.conditions.back().multiplier > 0) {
    Vector inside = Edge::among_readings(field.log, centre);
    if (field.domain.round(inside)) view.expand(centre = inside);
  }
  return view;
}

}  // namespace dither::detail

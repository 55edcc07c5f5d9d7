#include "engine/methods/auto/steps/iterative_step.hpp"

#include "engine/methods/auto/steps/rounding.hpp"

namespace dither::detail {

IterativeStep::IterativeStep(const Domain& domain, const Models<Secants>& models)
    : multipliers(Vector::Zero(models.conditions())),
      half_widths(Vector::Constant(domain.size(), infinity)),
      normals_(Eigen::MatrixXd::Zero(domain.size(), models.conditions())),
      values_(multipliers),
      equalities_(models.conditions()),
      random_(domain.problem->seed, 2) {
  for (Index j = 0; j < models.conditions(); ++j) equalities_[j] = models.is_equality(j);
  for (Vector* vector : {&target, &force, &diagonal, &slope_, &added_, &known_, &low_, &high_,
                         &compliance_, &move_, &ahead_, &normal_, &beside_}) {
    vector->setZero(domain.size());
  }
}

void IterativeStep::aim(Models<Secants>& models, Domain& domain, const Region& region, double trust,
                        Secants::Workspace& /*room*/, Stages& stages) {
  constexpr Index solves = 3, most_iterations = 60;
  const Index size = domain.size();
  Secants& loss = models.objective();
  const Index pass = size * (loss.field.count() + 10) + 500;
  stages.once(5 * pass, [&] { begin(models, domain, region, trust); });
  stages.each(models.conditions(), 12 * pass,
              [&](Index j) { linearise(models, domain, region, j); });
  stages.each(solves * most_iterations, 3 * pass + 20 * normals_.size(), [&](Index turn) {
    const bool has_settled = iterate(loss) || momentum_ >= most_iterations;
    return has_settled && (fits_trust(loss, trust) || turn > (solves - 1) * most_iterations);
  });
  stages.once(15 * pass * models.conditions(), [&] { finish(models, domain, region, trust); });
}

void IterativeStep::begin(Models<Secants>& models, Domain& domain, const Region& region,
                          double trust) {
  constexpr double furthest = 3;  // Times the trust, for any one parameter.
  Secants& loss = models.objective();
  loss.slope(region.centre, slope_);
  slope_ *= loss.credence();
  high_.setConstant(furthest * trust);
  for (Index i = 0; i < high_.size() && domain.problem->space.any_grid; ++i) {
    high_[i] = std::max(high_[i], domain.cell(i, region.centre[i]));
  }
  low_ = (domain.low - region.centre).cwiseMax(-high_);
  high_ = (domain.high - region.centre).cwiseMin(high_);
  known_ /= 2;
  added_.setZero();
  move_.setZero();
  ahead_.setZero();
  damping_ = momentum_ = 0;
}

void IterativeStep::linearise(Models<Secants>& models, Domain& domain, const Region& region,
                              Index j) {
  constexpr double nudge = 1e-4;
  constexpr double most_of_box = 0.25;  // Asking for more would only wind the multiplier up.
  auto normal = normals_.col(j);
  models.slope(domain, j, region.centre, normal);
  const double reach =
      -most_of_box * (normal.array() * low_.array()).min(normal.array() * high_.array()).sum();
  const double excess = models.excess(domain, j, region.centre);
  values_[j] =
      std::clamp(excess, models.is_equality(j) ? -std::abs(reach) : -infinity, std::abs(reach));
  // No one can say which way would mend a limit that shows no slope.
  if (!models.applies(j) || (!models.is_known(j) && models.model_of(j).credence() == 0)) {
    normal.setZero();
    multipliers[j] = 0;
  }
  if (multipliers[j] != 0 && models.is_known(j)) {
    // One random probe of the gradient gives the Hessian's diagonal on average (Hutchinson).
    for (double& sign : ahead_) sign = random_.sign();
    models.slope(domain, j, beside_ = region.centre + nudge * ahead_, normal_);
    known_ += multipliers[j] / (2 * nudge) * (normal_ - normal).cwiseProduct(ahead_);
    ahead_.setZero();
  } else if (multipliers[j] != 0 && j != models.edge()) {
    added_.array() +=
        multipliers[j] * models.sign_of(j) * models.model_of(j).field.mean_curvature.value;
  }
  if (j + 1 < models.conditions()) return;
  added_ = (added_ + known_).cwiseMax(0);
  diagonal = (models.objective().field.curvature.diagonal + added_).cwiseMax(tiny);
}

/// One step of Beck and Teboulle's method. Returns whether it has converged.
bool IterativeStep::iterate(Secants& loss) {
  constexpr double converged = 1e-4;
  Curvature& curvature = loss.field.curvature;
  curvature.times(ahead_, force);
  force.array() += slope_.array() + (added_.array() + damping_) * ahead_.array();
  compliance_ = 1 / (diagonal.array() + damping_ +
                     (curvature.most_stiffening() - 1) * curvature.diagonal.array());
  add_columns(normals_, multipliers.data(), 1, force.data());
  meet_conditions();
  beside_ = (ahead_ - force.cwiseProduct(compliance_)).cwiseMax(low_).cwiseMin(high_);
  const double change = (beside_ - ahead_).norm();
  const double inertia = momentum_ / (momentum_ + 3);
  ++momentum_;
  ahead_ = beside_ + inertia * (beside_ - move_);
  move_ = beside_;
  return !(change > converged * move_.norm());
}

// By raising one multiplier at a time. A sweep is linear in parameters times conditions.
void IterativeStep::meet_conditions() {
  constexpr int most_sweeps = 8;    // They go on from where they were at the next iteration.
  constexpr double largest = 1e40;  // Conditions that conflict would wind them up for ever.
  for (int sweep = 0, changes = 1; sweep < most_sweeps && changes > 0; ++sweep) {
    changes = 0;
    beside_ = (ahead_ - force.cwiseProduct(compliance_)).cwiseMax(low_).cwiseMin(high_);
    for (Index j = 0; j < values_.size(); ++j) {
      const auto normal = normals_.col(j);
      const double excess = values_[j] + normal.dot(beside_);
      if (multipliers[j] == 0 && (equalities_[j] ? excess == 0 : excess <= 0)) continue;
      double change = excess / normal.cwiseAbs2().dot(compliance_);
      if (!equalities_[j]) change = std::max(change, -multipliers[j]);
      if (!(std::abs(multipliers[j] + change) < largest)) continue;
      multipliers[j] += change;
      force += change * normal;
      beside_ = (ahead_ - force.cwiseProduct(compliance_)).cwiseMax(low_).cwiseMin(high_);
      changes += std::abs(change) > 1e-6 * std::abs(multipliers[j]) ? 1 : 0;
    }
  }
}

/// If the move is too long, raises the damping for another solve.
bool IterativeStep::fits_trust(Secants& loss, double trust) {
  const double overshoot = Secants::length(move_) / trust;
  if (!(overshoot > 1.2)) return true;
  loss.field.curvature.times(move_, beside_);
  const double bend = (beside_ + added_.cwiseProduct(move_)).dot(move_) / move_.squaredNorm();
  damping_ = (damping_ + bend) * overshoot - bend;
  ahead_ = move_ /= overshoot;
  momentum_ = 0;
  return false;
}

void IterativeStep::finish(Models<Secants>& models, Domain& domain, const Region& region,
                           double trust) {
  constexpr double slight_coupling = 0.05;  // Of the square of the curvature.
  target = region.centre + std::min(1.0, trust / Secants::length(move_)) * move_;
  if (!target.allFinite() || !domain.project(target) ||
      !round_within_limits(models, domain, target, normal_)) {
    target = region.centre;
  }
  move_ = target - region.centre;
  Secants& loss = models.objective();
  double doubt = loss.follows() ? infinity : loss.field.slope(target, normal_);
  for (Index j = 0; j < models.edge(); ++j) {
    if (!models.is_known(j)) doubt += square(multipliers[j]) * models.model_of(j).slope_doubt();
  }
  const Estimate rise = loss.rise();
  const bool is_plain =
      loss.field.count() > 2 && (rise.value > z95 * rise.sd() || !added_.isZero(0)) &&
      loss.field.variance(SlopeField::coupled) < slight_coupling * square(diagonal.mean());
  half_widths = z95 * std::sqrt(doubt) * diagonal.cwiseInverse();
  for (Index i = 0; i < target.size(); ++i) {
    if (!is_plain || (added_[i] == 0 && !loss.field.is_curved(i))) half_widths[i] = infinity;
  }
}

}  // namespace dither::detail

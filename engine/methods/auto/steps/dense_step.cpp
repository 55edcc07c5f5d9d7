#include "engine/methods/auto/steps/dense_step.hpp"

#include "engine/methods/auto/steps/rounding.hpp"

namespace dither::detail {
namespace {

constexpr Index most_iterations = 10;
/// In radii. A shorter step cannot be told from rounding in the merit.
constexpr double shortest_step = 1e-7;

/// The damping with which Newton's step is `stride` long, as Moré and Sorensen find it.
double damping_for(const SmallVector& curvatures, const SmallVector& slopes, double stride) {
  constexpr int most_turns = 20;
  double damping = std::max(slopes.norm() / stride - curvatures.maxCoeff(), 0.0);
  for (int turn = 0; turn < most_turns; ++turn) {
    const SmallVector step = slopes.array() / (curvatures.array() + damping);
    if (!(step.norm() > 1.01 * stride)) break;
    damping += (step.norm() / stride - 1) * step.squaredNorm() /
               (step.array().square() / (curvatures.array() + damping)).sum();
  }
  return damping;
}

/// Of the slopes and curvatures of all conditions.
Index expansion_cost(Models<Kriging>& models, const Domain& domain) {
  return std::ssize(models.in_use()) * models.objective().expansion_cost() + 3000 +
         (600 + 100 * domain.problem->row_count()) * domain.size() * domain.size() +
         2000 * domain.problem->row_count();
}

}  // namespace

DenseStep::DenseStep(const Domain& domain, const Models<Kriging>& models)
    : target(Vector::Zero(domain.size())),
      multipliers(Vector::Zero(models.conditions() + domain.size())),
      half_widths(Vector::Constant(domain.size(), infinity)),
      program_(domain.size(), models.conditions()),
      path_(Eigen::MatrixXd::Zero(domain.size(), most_iterations + 1)),
      point_(target),
      penalties_(Vector::Zero(models.conditions())),
      low_(target),
      high_(target),
      normal_(target) {
  for (Index j = 0; j < models.conditions(); ++j) program_.equality[j] = models.is_equality(j);
}

void DenseStep::aim(Models<Kriging>& models, Domain& domain, const Region& region, double trust,
                    Kriging::Workspace& room, Stages& stages) {
  stages.once(5000, [&] {
    low_ = domain.low;
    high_ = domain.high;
    set_out(region.centre, std::min(trust / 2, region.radius / 4));
  });
  descend(models, domain, trust, room.joint, stages);
  if (domain.problem->space.any_grid) round(models, domain, region, stages);
  stages.part([&] { analyse(models, domain, room.joint, stages); });
  if (domain.is_mixed) polish(models, domain, region, trust, room.joint, stages);
}

void DenseStep::set_out(const Vector& start, double stride) {
  point_ = path_.col(0) = start;
  points_ = 1;
  travelled_ = 0;
  stride_ = stride;
  penalties_.setZero();
}

// The continuous parameters are aimed again, with those on the grid held where they were rounded
// to.
void DenseStep::polish(Models<Kriging>& models, Domain& domain, const Region& region, double trust,
                       Joint& joint, Stages& stages) {
  stages.once(1000, [&] {
    point_ = region.centre;
    for (Index i = 0; i < target.size(); ++i) {
      if (domain.cell(i, target[i]) > 0) point_[i] = low_[i] = high_[i] = target[i];
    }
    set_out(domain.meets_known(point_) ? point_ : target, std::min(trust / 2, region.radius / 4));
  });
  descend(models, domain, trust, joint, stages);
  stages.once(5000, [&] {
    if (!domain.round(target)) target = path_.col(0);
  });
}

void DenseStep::descend(Models<Kriging>& models, Domain& domain, double trust, Joint& joint,
                        Stages& stages) {
  const Index cost = expansion_cost(models, domain);
  stages.each(2 * most_iterations, cost, [&](Index turn) {
    if (turn % 2 == 0) return linearise(models, domain), false;
    return !solve(models.objective().frame()) || try_step(models, domain, trust);
  });
  stages.once(100, [&] { joint.points.leftCols(points_) = path_.leftCols(points_); });
  models.objective().predict(points_, joint, stages);
  stages.once(points_ * 6000 * (std::ssize(models.in_use()) - 1) + 2000,
              [&] { choose(models, domain, joint); });
}

void DenseStep::linearise(Models<Kriging>& models, Domain& domain) {
  const Expansion loss = models.objective().expand(point_);
  merit_ = loss.value;
  slope_ = loss.slope;
  curvature_ = loss.curvature;
  for (Index j = 0; j < models.conditions(); ++j) {
    program_.values[j] = models.excess(domain, j, point_);
    models.slope(domain, j, point_, program_.normals.col(j));
    if (multipliers[j] == 0 || !models.applies(j) || j == models.edge()) continue;
    curvature_ +=
        multipliers[j] * (models.is_known(j)
                              ? known_curvature(models, domain, j)
                              : models.sign_of(j) * models.model_of(j).expand(point_).curvature);
  }
}

SmallMatrix DenseStep::known_curvature(Models<Kriging>& models, Domain& domain, Index j) {
  constexpr double nudge = 1e-4;  // In steps: truncation and rounding are both far below the noise.
  SmallMatrix curvature = SmallMatrix::Zero(point_.size(), point_.size());
  for (Index i = 0; i < point_.size(); ++i) {
    const double shift = point_[i] + nudge <= domain.high[i] ? nudge : -nudge;
    SmallVector beside = point_;
    beside[i] += shift;
    if (beside[i] < domain.low[i]) continue;
    models.slope(domain, j, beside, normal_);
    curvature.col(i) = (normal_ - program_.normals.col(j)) / shift;
  }
  return (curvature + curvature.transpose()) / 2;
}

SmallVector DenseStep::normal_of(Index j) const {
  const Index rows = program_.values.size();
  return j < rows ? SmallVector(program_.normals.col(j))
                  : SmallVector::Unit(point_.size(), j - rows);
}

SmallMatrix DenseStep::stiffened(const Frame& frame, const Vector& active, double firmness) const {
  SmallMatrix curvature = congruent(curvature_, frame.outward);
  const double size = curvature.norm() + frame.outward.transpose().lazyProduct(slope_).norm() / 100;
  for (Index j = 0; j < active.size(); ++j) {
    if (active[j] == 0) continue;
    const SmallVector normal =
        SmallVector(frame.outward.transpose().lazyProduct(normal_of(j))).normalized();
    curvature += (firmness * size * normal).lazyProduct(normal.transpose());
  }
  return curvature;
}

bool DenseStep::solve(const Frame& frame) {
  constexpr double least_share = 1e-9, mending = 0.8;
  Spectrum spectrum(congruent(curvature_, frame.outward));
  // Stiffening the active conditions leaves the step alone, and often makes the rest convex.
  if (spectrum.values[0] < 0 && !multipliers.isZero(0))
    spectrum = Spectrum(stiffened(frame, multipliers, 10));
  SmallVector force = slope_ + multipliers.tail(slope_.size());
  force += program_.normals.lazyProduct(multipliers.head(penalties_.size()));
  const SmallVector pull = product(frame.outward, spectrum.vectors).transpose().lazyProduct(force);
  SmallVector curvatures = spectrum.values.cwiseAbs();
  curvatures.array() +=
      least_share * (curvatures.maxCoeff() + frame.outward.transpose().lazyProduct(slope_).norm()) +
      tiny;
  curvatures.array() += damping_for(curvatures, pull, stride_ / frame.radius);
  program_.factor = congruent(spectrum.with_values(curvatures), frame.inward);
  // To ask for more mending than a stride can do would wind the multipliers up.
  for (Index j = 0; j < program_.values.size(); ++j) {
    const double most = mending * stride_ / frame.radius *
                        frame.outward.transpose().lazyProduct(program_.normals.col(j)).norm();
    program_.values[j] =
        std::clamp(program_.values[j], program_.equality[j] ? -most : -infinity, most);
  }
  SmallVector column(program_.factor.rows());
  const bool is_convex = factorise(program_.factor, column.data());
  // Asks for ever less of each violation to be mended, until the conditions agree.
  for (int attempt = 0; attempt < 8 && is_convex; ++attempt) {
    if (program_.solve(slope_, low_ - point_, high_ - point_)) return true;
    for (Index j = 0; j < program_.values.size(); ++j) {
      if (program_.values[j] > 0 || program_.equality[j])
        program_.values[j] *= attempt < 6 ? 0.3 : 0;
    }
  }
  multipliers.setZero();
  return false;
}

/// What the measured conditions add to the merit.
double DenseStep::violation(Models<Kriging>& models, Domain& domain, VectorIn z) {
  double sum = 0;
  for (Index j = 0; j < penalties_.size(); ++j) {
    if (penalties_[j] == 0) continue;
    const double excess = models.excess(domain, j, z);
    sum += penalties_[j] * (models.is_equality(j) ? std::abs(excess) : std::max(excess, 0.0));
  }
  return sum;
}

/// Returns whether the path has ended.
bool DenseStep::try_step(Models<Kriging>& models, Domain& domain, double trust) {
  constexpr double exactness = 4;  // A penalty must exceed its multiplier.
  Kriging& loss = models.objective();
  const bool knew_conditions =
      ((multipliers.array() != 0) == (program_.multipliers.array() != 0)).all();
  multipliers = program_.multipliers;
  const double wanted = loss.length(program_.step);
  SmallVector trial = point_ + std::min(1.0, stride_ / wanted) * program_.step;
  for (Index j = 0; j < penalties_.size(); ++j) {
    if (models.is_known(j) || multipliers[j] == 0) continue;
    penalties_[j] = std::max(penalties_[j], exactness * std::abs(multipliers[j]));
    // A good step along a curved limit leaves it to second order.
    const auto normal = program_.normals.col(j);
    const double beyond = models.excess(domain, j, trial) - models.excess(domain, j, point_) -
                          normal.dot(trial - point_);
    const SmallVector back = beyond / normal.squaredNorm() * normal;
    if (beyond * multipliers[j] > 0 && loss.length(back) < stride_) trial -= back;
  }
  if (!(wanted > shortest_step * loss.frame().radius)) return knew_conditions;
  if (!domain.project(trial) || !(loss.value(trial) + violation(models, domain, trial) <
                                  merit_ + violation(models, domain, point_))) {
    if (knew_conditions) stride_ = std::min(stride_, wanted) / 3;
    return false;
  }
  travelled_ += loss.length(normal_ = trial - point_);
  path_.col(points_++) = point_ = trial;
  stride_ = std::min(std::max(stride_, 0.7 * travelled_), trust - travelled_);
  return travelled_ > 0.99 * trust;
}

void DenseStep::choose(Models<Kriging>& models, Domain& domain, const Joint& joint) {
  constexpr double wariness = 0.2;   // In standard deviations.
  constexpr double rounding = 1e-9;  // Of the variance of a reading, or of the fall.
  double least = infinity;
  for (Index k = 0; k < points_; ++k) {
    const double merit = joint.mean[k] - joint.mean[0] +
                         wariness * std::sqrt(joint.variance(0, k)) +
                         violation(models, domain, path_.col(k));
    if (!(merit < least + rounding * std::abs(merit))) continue;
    least = merit;
    target = path_.col(k);
  }
}

// Each parameter on the grid tries a cell either way.
void DenseStep::round(Models<Kriging>& models, Domain& domain, const Region& region,
                      Stages& stages) {
  constexpr Index sweeps = 2;
  const auto rank = [&](Vector& z) {
    double excess = 0;
    for (Index j = 0; j < penalties_.size(); ++j) {
      // A cautious limit is never neared by more than the step itself has dared.
      const bool binds = multipliers[j] != 0 && !domain.is_cautious;
      if (!models.is_known(j)) excess += mend_off_grid(models, domain, j, binds, z, normal_);
    }
    return std::pair(excess, models.objective().value(z));
  };
  const Index cost = 12'000 * (2 * domain.problem->channels - 1);
  stages.once(4 * cost, [&] {
    if (!round_within_limits(models, domain, target, normal_)) {
      for (Index i = 0; i < target.size(); ++i)
        target[i] = domain.cell(i, target[i]) > 0 ? region.centre[i] : target[i];
      if (!domain.round(target)) target = region.centre;
    }
  });
  stages.each(2 * sweeps * target.size(), cost, [&](Index turn) {
    const Index i = turn / 2 % target.size();
    point_ = target;
    point_[i] += (turn % 2 == 0 ? 1 : -1) * domain.cell(i, target[i]);
    const double cells = std::abs(point_[i] - region.centre[i]) / domain.cell(i, target[i]);
    const bool is_near = cells < 1.5 || std::abs(point_[i] - region.centre[i]) < region.radius;
    if (point_ == target || !is_near || !domain.round(point_)) return;
    const auto present = rank(target);
    if (rank(point_) < present) target = point_;
  });
}

// The optimum moves by the inverse of the Lagrangian's curvature times the error in its slope.
void DenseStep::analyse(Models<Kriging>& models, Domain& domain, Joint& joint, Stages& stages) {
  constexpr double rigid = 1e6;
  const Index size = domain.size();
  const Frame& frame = models.objective().frame();
  stages.once(expansion_cost(models, domain), [&] {
    point_ = target;
    linearise(models, domain);
    // A bound holds the optimum only if the slope against it is beyond doubt.
    program_.multipliers = multipliers;
    for (Index i = 0; i < size; ++i) {
      double& force = program_.multipliers[penalties_.size() + i];
      if (domain.is_held(i)) force = 1;
      if (force == 0 || domain.is_held(i)) continue;
      normal_ = target;
      normal_[i] -= std::copysign(judged_reach * frame.radius, force);
      if (std::abs(force) * judged_reach * frame.radius <
          z95 * models.objective().change(target, normal_).sd())
        force = 0;
    }
    const Spectrum spectrum(stiffened(frame, program_.multipliers, rigid));
    axes = product(frame.outward, spectrum.vectors);
    bends_ = spectrum.values;
    Kriging::lay_axes(target, axes, judged_reach, joint);
  });
  models.objective().predict(2 * size + 1, joint, stages);
  stages.once(100 * size * size, [&] {
    doubts_ = Kriging::axis_doubts(joint, judged_reach);
    slopes_ = doubts_.slopes;
    merit_ = slopes_.diagonal().cwiseQuotient(doubts_.stiffness(bends_)).sum();
    noisiest = -1;
  });
  for (Index j = 0; j < models.edge(); ++j) {
    if (multipliers[j] == 0 || models.is_known(j)) continue;
    models.model_of(j).predict(2 * size + 1, joint, stages);
    stages.once(100 * size * size, [&] {
      const AxisDoubts own = Kriging::axis_doubts(joint, judged_reach);
      doubts_.slopes += square(multipliers[j]) * own.slopes;
      doubts_.curvatures += square(multipliers[j]) * own.curvatures;
      const double blur = square(multipliers[j]) *
                          own.slopes.diagonal().cwiseQuotient(doubts_.stiffness(bends_)).sum();
      if (blur > merit_) merit_ = blur, noisiest = j;
      // An error in the limit's level shifts the optimum along its normal.
      const SmallVector normal = axes.transpose().lazyProduct(program_.normals.col(j));
      const SmallVector shift = bends_.cwiseProduct(normal) / normal.squaredNorm();
      const double level = joint.covariance(2 * size, 2 * size) + square(models.margin(j) / 2);
      slopes_ +=
          square(multipliers[j]) * own.slopes + (level * shift).lazyProduct(shift.transpose());
    });
  }
  stages.once(100 * size * size, [&] { find_intervals(models); });
}

void DenseStep::find_intervals(Models<Kriging>& models) {
  // Of a parameter's variance, along axes with no curvature.
  constexpr double telling_share = 0.05;
  stiffness = doubts_.stiffness(bends_);
  slope_doubts = doubts_.slopes.diagonal().cwiseAbs().cwiseSqrt();
  const SmallVector doubts = doubts_.curvatures.cwiseSqrt();
  const SmallVector is_flat = (bends_.array() <= z95 * doubts.array()).cast<double>();
  const SmallVector compliance = (1 - is_flat.array()) / (bends_ - doubts / 2).array().max(tiny);
  const SmallMatrix response = compliance.asDiagonal() * axes.transpose();
  half_widths = z95 * congruent(slopes_, response).diagonal().cwiseAbs().cwiseSqrt();
  for (Index i = 0; i < half_widths.size(); ++i) {
    const SmallVector shares = axes.row(i).cwiseAbs2() / axes.row(i).squaredNorm();
    if (shares.dot(is_flat) > telling_share || !models.objective().has_signal())
      half_widths[i] = infinity;
  }
}

}  // namespace dither::detail

#include "dither/prediction.hpp"

#include <range/v3/range/conversion.hpp>
#include <range/v3/view/filter.hpp>
#include <range/v3/view/indices.hpp>

#include "engine/methods/spsa/gains.hpp"
#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/problem/constraints.hpp"

namespace dither {
namespace detail {
namespace {

using Eigen::MatrixXd;

/// A prediction is seldom made, so one plain product serves for all; each kind takes long to
/// compile.
MatrixXd times(const MatrixXd& left, const MatrixXd& right) { return left.lazyProduct(right); }

/// Zero in place of the reciprocal of each value that is negligible.
SmallMatrix pseudo_inverse(const MatrixXd& symmetric) {
  const Spectrum spectrum(symmetric);
  SmallVector values = spectrum.values;
  const double negligible = 1e-13 * values[values.size() - 1];
  for (double& value : values) value = value > negligible ? 1 / value : 0;
  return spectrum.with_values(values);
}

/// The problem at its optimum, in steps.
struct Linearised {
  Vector gradient;
  MatrixXd normals;    ///< A row for each active constraint.
  MatrixXd curvature;  ///< The Lagrangian's Hessian.
  Vector multipliers;
};

const Spsa& predictable_method(const Study& study, const LocalModel& model) {
  if (auto findings = check(study); any_mistake(findings)) throw StudyError(std::move(findings));
  const Problem problem(study);
  const auto* spsa = std::get_if<Spsa>(&study.method);
  const Index size = problem.size();
  if (spsa == nullptr || !spsa->a || (!spsa->r && !study.constraints.empty()) || spsa->a_schedule ||
      spsa->c_schedule || spsa->r_schedule || spsa->perturb_penalty ||
      spsa->penalty == Penalty::absolute || spsa->perturbation != Perturbation::bernoulli ||
      problem.channels > 1 || !problem.space.is_linear || size > most_dense) {
    throw Error("unpredictable",
                "a prediction needs spsa with power-law gains given, Bernoulli perturbations, a "
                "smooth penalty on known constraints, and at most 64 parameters on linear scales");
  }
  if (model.optimum.size() != size || model.gradient.size() != size ||
      model.hessian.rows() != size || model.hessian.cols() != size) {
    throw Error("unpredictable", concat("the local model must have ", size, " parameters"));
  }
  return *spsa;
}

Linearised linearise(const SharedProblem& problem, const LocalModel& model) {
  KnownConstraints known(problem);
  const Vector& step = problem->space.step;
  const auto is_active = [&](Index j) {
    const double slope = known.gradient_in_steps(problem->row(j), model.optimum).norm();
    return std::abs(known.value(problem->row(j), model.optimum)) < 1e-4 * slope;
  };
  const auto active = ranges::views::indices(problem->row_count()) |
                      ranges::views::filter(is_active) | ranges::to<std::vector>();
  Linearised local{model.gradient.cwiseProduct(step),
                   MatrixXd(active.size(), step.size()),
                   model.hessian.cwiseProduct(times(step, step.transpose())),
                   {}};
  if (active.empty()) return local;
  for (Index k = 0; const Index j : active) {
    local.normals.row(k++) = known.gradient_in_steps(problem->row(j), model.optimum);
  }
  const MatrixXd gram = times(local.normals.transpose(), local.normals);
  const Vector& multipliers = local.multipliers =
      -times(local.normals, times(pseudo_inverse(gram), local.gradient));
  constexpr double nudge = 1e-5;
  for (Index k = 0; k < multipliers.size(); ++k) {
    const Row& row = problem->row(active[static_cast<std::size_t>(k)]);
    for (Index i = 0; i < step.size(); ++i) {
      const Vector beside = model.optimum + nudge * step[i] * Vector::Unit(step.size(), i);
      const Vector change = known.gradient_in_steps(row, beside) - local.normals.row(k).transpose();
      local.curvature.col(i) += multipliers[k] / nudge * change;
    }
  }
  return local;
}

/// Propagates the covariance of (theta, lambda) through every iteration. Besides the noise, the
/// gradient estimate carries the cross-talk of a gradient that is not zero at the optimum.
MatrixXd propagate(const Linearised& local, const Spsa& spsa, double noise_sd, std::uint64_t pairs,
                   bool with_multipliers) {
  Gains gains(spsa, pairs);
  const Vector& g = local.gradient;
  const Index d = g.size();
  const Index m = with_multipliers ? local.normals.rows() : 0;
  MatrixXd cross_talk = times(g, g.transpose());
  cross_talk.diagonal() = g.squaredNorm() - g.array().square();
  const MatrixXd penalty_hessian = times(local.normals.transpose(), local.normals);
  const double loss_stiffness = Spectrum(local.curvature).values.maxCoeff();
  const double penalty_stiffness = Spectrum(penalty_hessian).values.maxCoeff();
  MatrixXd covariance = MatrixXd::Zero(d + m, d + m);
  for (std::uint64_t n = 1; n <= pairs; ++n) {
    const double a = gains.a_at(n);
    const double r = gains.r_at(n);
    // Early steps overshoot. A linear model of them blows up, while a one-sided penalty does not.
    if (a * (loss_stiffness + r * penalty_stiffness) >= 2) continue;
    MatrixXd map = MatrixXd::Identity(d + m, d + m);
    map.topLeftCorner(d, d) -= a * (local.curvature + r * penalty_hessian);
    map.topRightCorner(d, m) = -a * local.normals.topRows(m).transpose();
    map.bottomLeftCorner(m, d) = r * local.normals.topRows(m);
    covariance = times(times(map, covariance), map.transpose());
    covariance.topLeftCorner(d, d) += a * a * cross_talk;
    covariance.diagonal().head(d).array() += square(a * noise_sd / gains.c_at(n)) / 2;
  }
  // A multiplier that keeps falling back to 0 forgets its past, which leaves the quadratic penalty.
  const bool forgets =
      (4 * covariance.diagonal().tail(m).array() > local.multipliers.head(m).array().square())
          .any();
  if (forgets) return propagate(local, spsa, noise_sd, pairs, false);
  return covariance.topLeftCorner(d, d);
}

void apply_proposition(const Linearised& local, const Spsa& spsa, double noise_sd,
                       Prediction& prediction) {
  const Gains gains(spsa, 1);
  const bool constrained = local.normals.rows() > 0;
  const double eta = constrained ? gains.eta : 0.0;
  prediction.beta = spsa.alpha - eta - 2 * spsa.gamma;
  const Spectrum spectrum(constrained ? gains.r * times(local.normals.transpose(), local.normals)
                                      : local.curvature);
  const Vector rates = gains.a * spectrum.values;
  const Index rank = (rates.array() > 1e-9 * rates.maxCoeff()).count();
  prediction.penalty_rank = constrained ? rank : 0;
  const Vector damping = 2 * rates.array() - (spsa.alpha == 1 ? prediction.beta : 0.0);
  if (rank < rates.size() || prediction.beta <= 0 || damping.minCoeff() <= 0 ||
      3 * spsa.gamma - spsa.alpha / 2 + 3 * eta / 2 < 0) {
    return;
  }
  const Vector variances = square(gains.a * noise_sd / spsa.c) / 2 * damping.cwiseInverse();
  prediction.limit_covariance = spectrum.with_values(variances);
}

}  // namespace
}  // namespace detail

Prediction predict(const Study& study, const LocalModel& model) {
  const Spsa& spsa = detail::predictable_method(study, model);
  const auto problem = std::make_shared<const detail::Problem>(study);
  const detail::Linearised local = detail::linearise(problem, model);
  Prediction prediction;
  detail::apply_proposition(local, spsa, model.noise_sd, prediction);
  prediction.covariance = detail::propagate(local, spsa, model.noise_sd, detail::budget_of(study),
                                            spsa.penalty == Penalty::augmented_lagrangian);
  const Eigen::MatrixXd units = detail::times(problem->space.step, problem->space.step.transpose());
  prediction.covariance.array() *= units.array();
  if (prediction.limit_covariance) prediction.limit_covariance->array() *= units.array();
  return prediction;
}

}  // namespace dither

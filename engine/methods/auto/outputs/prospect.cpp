#include "engine/methods/auto/outputs/prospect.hpp"

#include "engine/numerics/dense.hpp"
#include "engine/numerics/random.hpp"
#include "engine/problem/study_facts.hpp"

namespace dither::detail {
namespace {

/// In steps. Below it, a difference of gradients is mostly rounding.
constexpr double least_nudge = 1e-7;

}  // namespace

std::vector<Condition> conditions_of(const ResponseLog& log) {
  const Problem& problem = log.problem();
  std::vector<Condition> all;
  for (Index j = 0; j < problem.row_count(); ++j) {
    const Row& row = problem.row(j);
    Condition one{.is_equality = row.equality, .index = j, .constraint = row.constraint};
    if (!row.measured()) {
      all.push_back(one);
      continue;
    }
    one.kind = Condition::Kind::series;
    one.sign = row.sign;
    one.limit = row.limit;
    const auto output = output_of(problem.study, problem.study.constraints[row.constraint]);
    for (Index k = 0; k < (output ? log.objective.length(*output) : 1); ++k) {
      one.index = output ? problem.channels + log.objective.first(*output) + k : row.channel;
      all.push_back(one);
    }
  }
  for (std::size_t k = 0; k < problem.formula_limits.size(); ++k) {
    all.push_back({.kind = Condition::Kind::formula,
                   .is_equality = log.objective.limits[k].equality,
                   .index = static_cast<Index>(k),
                   .constraint = problem.formula_limits[k]});
  }
  return all;
}

Prospect::Prospect(Domain& domain, const ResponseLog& log, const ResponseModel& model,
                   Vector context, std::vector<Condition> conditions, const Edge& edge)
    : domain(&domain),
      log(&log),
      model(&model),
      context(std::move(context)),
      conditions(std::move(conditions)),
      edge_(&edge),
      firsts_{0},
      nudge_(least_nudge) {
  for (const SeriesFit& fit : model.fits)
    firsts_.push_back(firsts_.back() + std::ssize(fit.basis.touches));
  slopes_.setZero(firsts_.back());
  const Objective& objective = log.objective;
  if (objective.formula.size() > 0) formulas_.push_back({&objective.formula, {}});
  for (const Relation& limit : objective.limits) formulas_.push_back({&limit.excess, {}});
  for (const Formula& one : formulas_)
    scratch_.resize(std::max(scratch_.size(), one.expression->scratch_size()));
}

Prospect::Formula& Prospect::formula_of(const Condition& condition) {
  return formulas_[formulas_.size() - log->objective.limits.size() +
                   static_cast<std::size_t>(condition.index)];
}

Vector Prospect::variables(const Vector& values, const Vector& z) const {
  Vector setting;
  domain->problem->space.to_x(z, setting);
  return log->objective.variables(setting, context, values.tail(log->objective.size()));
}

double Prospect::loss(const Vector& values, const Vector& z, bool is_blurred) {
  const Expression& formula = log->objective.formula;
  if (formula.size() == 0) return log->plain_loss(values);
  const auto blur = is_blurred ? std::span(formulas_[0].blur) : std::span<double>();
  return domain->problem->loss_sign * formula.value(variables(values, z), scratch_, blur);
}

double Prospect::excess(const Condition& condition, const Vector& values, const Vector& z,
                        bool is_blurred) {
  switch (condition.kind) {
    case Condition::Kind::known:
      return domain->excess(domain->problem->row(condition.index), z);
    case Condition::Kind::series:
      return condition.sign * (values[condition.index] - condition.limit);
    case Condition::Kind::formula:
      return formula_of(condition).expression->value(
          variables(values, z), scratch_,
          is_blurred ? std::span(formula_of(condition).blur) : std::span<double>());
    default:
      return edge_->normal.dot(z) - condition.limit;
  }
}

double Prospect::merit(const Vector& values, const Vector& z) {
  double sum = loss(values, z, true);
  for (const Condition& one : conditions) {
    if (one.stiffness == 0) continue;
    const double force = one.force(excess(one, values, z) + one.margin);
    sum += (square(force) - square(one.multiplier)) / (2 * one.stiffness);
  }
  return sum;
}

void Prospect::expand(const Vector& z) {
  point = z;
  const Vector there = offset(z);
  values.resize(model->series());
  for (std::size_t k = 0; const SeriesFit& fit : model->fits) {
    auto slopes = slopes_.segment(firsts_[k], firsts_[k + 1] - firsts_[k]);
    values[static_cast<Index>(k++)] =
        fit.has_varied() ? fit.basis.expand(fit.basis.locate(there), fit.coefficients, slopes)
                         : fit.value(there);
    for (Index i = 0; i < slopes.size() && fit.basis.touches[static_cast<std::size_t>(i)] >= size();
         ++i)
      slopes[i] = 0;
  }
  reweigh();
}

Vector Prospect::jacobian_times(const Vector& v) const {
  Vector padded = Vector::Zero(model->origin.centre.size() + 1);
  padded.head(size()) = v;
  Vector change(model->series());
  const double* slope_of = slopes_.data();
  for (Index k = 0; const SeriesFit& fit : model->fits) {
    const std::vector<int>& touches = fit.basis.touches;
    double sum = 0;
    if (std::ssize(touches) == size() && touches[0] == 0) {
      sum = slopes_of(k).dot(v);
      slope_of += size();
    } else {
      for (const int i : touches) sum += *slope_of++ * padded[i];
    }
    change[k++] = sum;
  }
  return change;
}

Vector Prospect::jacobian_transposed_times(const Vector& amounts) const {
  Vector sum = Vector::Zero(model->origin.centre.size() + 1);
  for (Index k = 0; const SeriesFit& fit : model->fits) {
    const std::vector<int>& touches = fit.basis.touches;
    const auto slopes = slopes_of(k);
    const double amount = amounts[k++];
    if (amount == 0) continue;
    if (std::ssize(touches) == size() && touches[0] == 0) {
      sum.head(size()) += amount * slopes;
    } else {
      for (Index j = 0; const int i : touches) sum[i] += amount * slopes[j++];
    }
  }
  return sum.head(size());
}

Vector Prospect::by_series_in(const Vector& gradient) const {
  const Index count = log->objective.size();
  Vector by_series = Vector::Zero(model->series());
  by_series.tail(count) = gradient.segment(size() + context.size(), count).unaryExpr(&or_zero);
  return by_series;
}

Vector Prospect::by_steps_in(const Vector& gradient) const {
  return Vector::NullaryExpr(size(), [&](Index i) {
    return or_zero(gradient[i]) * domain->problem->space.slope(i, variables_[i]);
  });
}

Vector Prospect::variables_along(const Vector& v, const Vector& change) const {
  Vector along = Vector::Zero(variables_.size());
  for (Index i = 0; i < size(); ++i)
    along[i] = v[i] * domain->problem->space.slope(i, variables_[i]);
  along.segment(size() + context.size(), log->objective.size()) =
      change.tail(log->objective.size());
  return along;
}

Vector Prospect::gradient(const Vector& variables) {
  Vector sum = Vector::Zero(variables.size());
  for (const Formula& one : formulas_) {
    if (one.force != 0) one.expression->add_gradient(variables, one.force, sum, scratch_, one.blur);
  }
  return sum;
}

Vector Prospect::normal(const Condition& condition) {
  Vector across = Vector::Zero(size());
  if (condition.kind == Condition::Kind::edge) return edge_->normal;
  if (condition.kind == Condition::Kind::known) {
    domain->slope(domain->problem->row(condition.index), point, across);
  } else if (condition.kind == Condition::Kind::series) {
    const auto slopes = slopes_of(condition.index);
    for (Index k = 0; const int i : (*model)[condition.index].basis.touches) {
      if (i < size()) across[i] = condition.sign * slopes[k];
      ++k;
    }
  } else {
    const Formula& formula = formula_of(condition);
    Vector own = Vector::Zero(variables_.size());
    formula.expression->add_gradient(variables_, 1, own, scratch_, formula.blur);
    across = by_steps_in(own) + jacobian_transposed_times(by_series_in(own));
  }
  return across;
}

double Prospect::doubt(const Condition& condition, const Vector& z) {
  if (condition.kind == Condition::Kind::series) return (*model)[condition.index].doubt(offset(z));
  if (condition.kind != Condition::Kind::formula) return 0;
  const Formula& formula = formula_of(condition);
  Vector own = Vector::Zero(variables_.size());
  formula.expression->add_gradient(variables_, 1, own, scratch_, formula.blur);
  const Vector by_series = by_series_in(own), there = offset(z);
  double sum = 0;
  for (Index k = 0; k < by_series.size(); ++k) {
    if (by_series[k] != 0) sum += square(by_series[k]) * (*model)[k].doubt(there);
  }
  return sum;
}

void Prospect::reweigh() {
  const Objective& objective = log->objective;
  const Index count = objective.size();
  force.setZero(model->series());
  squares_ = force;
  force[0] = std::isnan(values[0]) ? 0 : 1;
  force.tail(count) = (2 * objective.weights.cwiseProduct(values.tail(count) - objective.targets))
                          .unaryExpr(&or_zero);
  squares_.tail(count) = 2 * objective.weights;
  if (has_formulas()) variables_ = variables(values, point);
  if (objective.formula.size() > 0) formulas_[0].force = domain->problem->loss_sign;
  slope.setZero(size());
  springs_.clear();
  for (const Condition& one : conditions) {
    const double push = one.stiffness > 0 ? one.force(excess(one, values, point) + one.margin) : 0;
    if (one.kind == Condition::Kind::formula) formula_of(one).force = push;
    if (push == 0 && !(one.is_equality && one.stiffness > 0)) continue;
    if (one.kind == Condition::Kind::series) {
      force[one.index] += one.sign * push;
      squares_[one.index] += one.stiffness;
      continue;
    }
    Spring& spring = springs_.emplace_back(Spring{normal(one), one.stiffness, {}});
    if (one.kind != Condition::Kind::formula) {
      slope += push * spring.normal;
      continue;
    }
    Vector own = Vector::Zero(variables_.size());
    formula_of(one).expression->add_gradient(variables_, 1, own, scratch_, formula_of(one).blur);
    spring.by_series = by_series_in(own);
  }
  weight = squares_;
  if (has_formulas()) weigh_formulas();
  slope += jacobian_transposed_times(force);
}

// The curvature in each series is found for a few at once, each nudged by its own slope.
void Prospect::weigh_formulas() {
  constexpr Index groups = 8;
  gradient_ = gradient(variables_);
  force += by_series_in(gradient_);
  slope += by_steps_in(gradient_);
  const Index first = domain->problem->channels;
  for (Index group = 0; group < std::min(groups, model->series() - first); ++group) {
    Vector change = Vector::Zero(model->series());
    for (Index k = first + group; k < change.size(); k += groups)
      change[k] = nudge_ * slopes_of(k).norm();
    const Vector response = by_series_in(
        gradient(variables_ + variables_along(Vector::Zero(size()), change)) - gradient_);
    weight += (change.array() > 0).select(response.cwiseAbs().cwiseQuotient(change), 0);
  }
  for (const Spring& spring : springs_) {
    if (spring.by_series.size() > 0) weight += spring.stiffness * spring.by_series.cwiseAbs2();
  }
}

// The mean of |d| under normal noise is like a parabola within 1.6 standard deviations.
void Prospect::blur(double stride) {
  constexpr int draws = 6;
  constexpr double by_doubt = 1.6, by_stride = 0.1, share_for_nudge = 1e-4;
  if (!has_formulas()) return;
  nudge_ = std::max(share_for_nudge * stride, least_nudge);
  const Vector there = offset(point);
  const Vector doubts = Vector::NullaryExpr(
      model->series(), [&](Index k) { return by_doubt * std::sqrt((*model)[k].doubt(there)); });
  Random random(0);
  std::vector<Vector> moved;
  for (int draw = 0; draw < draws; ++draw) {
    const Vector v = Vector::NullaryExpr(size(), [&](Index i) {
      return domain->low[i] < domain->high[i] ? (by_stride * stride + 10 * nudge_) * random.normal()
                                              : 0;
    });
    const Vector error = doubts.unaryExpr([&](double sd) { return sd * random.normal(); });
    moved.emplace_back(variables_ + variables_along(v, jacobian_times(v) + error));
  }
  for (Formula& formula : formulas_) {
    const Expression& expression = *formula.expression;
    std::vector<double> centre(expression.size());
    static_cast<void>(expression.value(variables_, centre));
    formula.blur.assign(expression.size(), 0);
    for (const Vector& variables : moved) {
      static_cast<void>(expression.value(variables, scratch_));
      for (std::size_t k = 0; k < expression.size(); ++k) {
        formula.blur[k] += or_zero(square(expression.distance_to_kink(k, scratch_) -
                                          expression.distance_to_kink(k, centre)));
      }
    }
    for (double& width : formula.blur) width = std::sqrt(width / draws);
  }
  reweigh();
}

Vector Prospect::stiffness_times(const Vector& v, Vector* by_series) {
  const Vector change = jacobian_times(v);
  Vector response = squares_.cwiseProduct(change);
  Vector product = Vector::Zero(size());
  if (const double length = v.norm(); has_formulas() && length > 0) {
    const double reach = nudge_ / length;
    const Vector shift =
        (gradient(variables_ + reach * variables_along(v, change)) - gradient_) / reach;
    response += by_series_in(shift);
    product = by_steps_in(shift);
  }
  product += jacobian_transposed_times(response);
  for (const Spring& spring : springs_) {
    const double push = spring.stiffness * spring.normal.dot(v);
    product += push * spring.normal;
    if (spring.by_series.size() > 0) response += push * spring.by_series;
  }
  if (by_series != nullptr) *by_series = std::move(response);
  return product;
}

Eigen::MatrixXd Prospect::stiffness(Eigen::MatrixXd* pulls) {
  Eigen::MatrixXd matrix(size(), size());
  if (pulls != nullptr) pulls->resize(model->series(), size());
  Vector by_series;
  for (Index i = 0; i < size(); ++i) {
    matrix.col(i) = stiffness_times(Vector::Unit(size(), i), &by_series);
    if (pulls != nullptr) pulls->col(i) = by_series;
  }
  return (matrix + matrix.transpose()) / 2;
}

Eigen::MatrixXd Prospect::bends() {
  constexpr double nudge = 1e-4;  // In steps.
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(size(), size());
  const Vector there = offset(point);
  for (Index k = 0; const SeriesFit& fit : model->fits) {
    if (force[k] != 0 && fit.has_varied())
      fit.basis.add_curvature(fit.basis.locate(there), fit.coefficients, force[k], sum);
    ++k;
  }
  for (const Condition& one : conditions) {
    if (one.kind != Condition::Kind::known || one.multiplier == 0) continue;
    const Vector here = normal(one);
    Vector beside(size());
    for (Index i = 0; i < size(); ++i) {
      const double shift = point[i] + nudge <= domain->high[i] ? nudge : -nudge;
      if (point[i] + shift < domain->low[i]) continue;
      domain->slope(domain->problem->row(one.index), point + shift * Vector::Unit(size(), i),
                    beside);
      sum.col(i) += one.multiplier / shift * (beside - here);
    }
  }
  return (sum + sum.transpose()) / 2;
}

Vector Prospect::stiffness_diagonal() const {
  Vector sum = Vector::Zero(model->origin.centre.size() + 1);
  for (Index k = 0; const SeriesFit& fit : model->fits) {
    const auto slopes = slopes_of(k);
    for (Index j = 0; const int i : fit.basis.touches) sum[i] += weight[k] * square(slopes[j++]);
    ++k;
  }
  for (const Spring& spring : springs_)
    sum.head(size()) += spring.stiffness * spring.normal.cwiseAbs2();
  return sum.head(size());
}

Eigen::MatrixXd Prospect::tangents() const {
  constexpr double rounding = 1e-9;
  const Problem& problem = *domain->problem;
  if (!problem.any_hard_equality || size() > most_dense) return {};
  Eigen::MatrixXd projector =
      (domain->low.array() < domain->high.array()).cast<double>().matrix().asDiagonal();
  Vector normal(size());
  for (const Row& row : problem.rows) {
    if (!row.hard || !row.equality) continue;
    domain->slope(row, point, normal);
    const Vector across = times(projector, normal);
    if (across.norm() > rounding * normal.norm())
      projector -= times_transposed(across, across) / across.squaredNorm();
  }
  return projector;
}

Eigen::MatrixXd Prospect::on_tangents(const Eigen::MatrixXd& form) const {
  const Eigen::MatrixXd projector = tangents();
  return projector.size() > 0 ? times(projector, times(form, projector)) : form;
}

Eigen::MatrixXd Prospect::slope_doubts(bool is_whole) const {
  const Index padded = model->origin.centre.size() + 1;
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(padded, is_whole ? padded : 1);
  const Vector there = offset(point);
  double everywhere = 0;
  for (Index k = 0; const SeriesFit& fit : model->fits) {
    const double amount = weight[k++];
    if (amount == 0 || !fit.has_varied()) continue;
    everywhere += amount * fit.slope_doubt;
    if (fit.slope_doubt > 0) continue;
    const std::vector<int>& touches = fit.basis.touches;
    const Eigen::MatrixXd spread =
        times(fit.basis.slope_features(fit.basis.locate(there)), fit.root);
    is_whole ? void(sum(touches, touches) += amount * times_transposed(spread, spread))
             : void(sum(touches, 0) += amount * spread.rowwise().squaredNorm());
  }
  is_whole ? void(sum.diagonal().array() += everywhere) : void(sum.array() += everywhere);
  if (!is_whole) return sum.topRows(size());
  return on_tangents(sum.topLeftCorner(size(), size()));
}

}  // namespace dither::detail

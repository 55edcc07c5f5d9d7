#include "engine/methods/auto/outputs/precision.hpp"

#include <numeric>

#include "engine/numerics/dense.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {
namespace {

/// The variance of each diagonal entry of the curvature that the outputs' bends make.
Vector bend_doubts(const Prospect& prospect) {
  Vector sum = Vector::Zero(prospect.size());
  for (Index k = 0; const SeriesFit& fit : prospect.model->fits) {
    const double force = prospect.force[k++];
    for (Index t = 0; const Term& term : fit.basis.terms) {
      if (term.kind == Kind::square)
        sum[fit.basis.touches[static_cast<std::size_t>(term.factors[0])]] +=
            square(2 * force) * fit.root.row(t).squaredNorm();
      ++t;
    }
  }
  return sum;
}

/// The ratio of two sums of squares that should be alike, if it is more than chance makes of it.
double beyond_chance(double together, double apart, double rows) {
  const double ratio = together / (apart + tiny);
  return std::sqrt(ratio > 1 + std::sqrt(2 / std::max(rows, 1.0)) ? ratio : 1);
}

Index most_residuals(const ResponseModel& model) {
  Index most = 0;
  for (const SeriesFit& fit : model.fits) most = std::max(most, fit.residuals.size());
  return most;
}

}  // namespace

bool Precision::is_affordable(const Prospect& prospect) {
  constexpr Index most_parameters = 1500, most_work = 200'000'000;
  const Index by_formulas =
      prospect.has_formulas() ? prospect.size() * prospect.model->series() : 0;
  return prospect.size() <= most_parameters &&
         prospect.size() * std::max(prospect.slope_count(), by_formulas) <= most_work;
}

Precision::Precision(Prospect& prospect) : prospect_(&prospect) {
  const Eigen::MatrixXd stiffness = prospect.stiffness(prospect.has_formulas() ? &pulls_ : nullptr);
  gather_covariance();
  eliminate(stiffness, stiffness + prospect.bends());
  regret = times(covariance, root).cwiseProduct(root).sum() / 2;
}

Vector Precision::pull(Index series) const {
  if (pulls_.size() > 0) return pulls_.row(series);
  Vector all = Vector::Zero(prospect_->size());
  const auto slopes = prospect_->slopes_of(series);
  for (Index k = 0; const int i : (*prospect_->model)[series].basis.touches) {
    if (i < all.size()) all[i] = prospect_->weight[series] * slopes[k];
    ++k;
  }
  return all;
}

void Precision::gather_covariance() {
  const Prospect& prospect = *prospect_;
  const Index size = prospect.size(), padded = prospect.model->origin.centre.size() + 1;
  const Vector there = prospect.offset(prospect.point);
  Vector margins = Vector::Zero(prospect.model->series());
  for (const Condition& one : prospect.conditions) {
    if (one.kind == Condition::Kind::series && one.multiplier != 0) margins[one.index] = one.margin;
  }
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(padded, padded);
  std::vector<int> every(static_cast<std::size_t>(padded));
  std::iota(every.begin(), every.end(), 0);
  for (Index k = 0; k < prospect.model->series(); ++k) {
    const SeriesFit& fit = (*prospect.model)[k];
    if (!fit.has_varied() || (prospect.force[k] == 0 && prospect.weight[k] == 0)) continue;
    const TermVector local = fit.basis.locate(there);
    const Vector level = fit.root.transpose().lazyProduct(fit.basis.features(local));
    const Eigen::MatrixXd slopes =
        prospect.force[k] * times(fit.basis.slope_features(local), fit.root);
    Vector pulled = Vector::Zero(padded);
    pulled.head(size) = pull(k);
    const std::vector<int>& rows = pulls_.size() > 0 ? every : fit.basis.touches;
    Eigen::MatrixXd spread(std::ssize(rows), level.size() + 1);
    spread << pulled(rows).lazyProduct(level.transpose()),
        std::sqrt(std::max(fit.doubt(there) - level.squaredNorm(), 0.0) + square(margins[k] / 2)) *
            pulled(rows);
    pulls_.size() > 0 ? void(spread(fit.basis.touches, Eigen::seqN(0, level.size())) += slopes)
                      : void(spread.leftCols(level.size()) += slopes);
    sum(rows, rows) += times_transposed(spread, spread);
    sum.diagonal().array() += square(prospect.force[k]) * fit.slope_doubt;
  }
  covariance = prospect.on_tangents(sum.topLeftCorner(size, size));
}

// Gaussian elimination, surest parameter first. Each in turn gives a change in which those before
// it make up for it as well as they can. That is blind if neither its curvature nor the slope along
// it is more than noise would give.
void Precision::eliminate(const Eigen::MatrixXd& stiffness, const Eigen::MatrixXd& curvature) {
  constexpr double by_chance = 3;  // Standard deviations.
  constexpr double rounding = 1e-13;
  const Prospect& prospect = *prospect_;
  const Domain& domain = *prospect.domain;
  const Index size = prospect.size();
  const bool is_dense = size <= most_dense;
  const Eigen::MatrixXd doubts = prospect.slope_doubts(is_dense);
  const Vector own_doubts = is_dense ? Vector(doubts.diagonal()) : Vector(doubts.col(0));
  const Vector bend_variances = bend_doubts(prospect);
  // Noise alone makes a sum of so many squares of the slopes' errors.
  double total = 0, squares = 0;
  for (Index k = 0; const SeriesFit& fit : prospect.model->fits) {
    const double share = prospect.weight[k++] * fit.misfit.of_one_reading();
    total += share, squares += square(share);
  }
  const double touched = static_cast<double>(prospect.slope_count()) /
                         static_cast<double>(size * prospect.model->series());
  const double freedom =
      std::max(std::min(touched, 1.0) * square(total) / (squares + square(tiny)), 1.0);
  const double most_ratio = 1 + by_chance * (std::sqrt(2 / freedom) + 1 / freedom);

  const Vector keys =
      -stiffness.diagonal().cwiseQuotient(own_doubts + Vector::Constant(size, tiny));
  root.setZero(size, size);
  Eigen::MatrixXd pushed(size, size);  // The transpose of the curvature times that.
  Vector push(size), spread(size);
  Index seen = 0;
  for (const std::size_t next : ascending_order(std::span(keys.data(), keys.data() + size))) {
    const auto i = static_cast<Index>(next);
    const double z = prospect.point[i], slope = prospect.slope[i];
    const bool is_held = square(slope) > square(z95) * covariance(i, i) &&
                         (slope > 0 ? z <= domain.low[i] : z >= domain.high[i]);
    if (is_held || !(domain.low[i] < domain.high[i])) continue;
    Vector change = Vector::Unit(size, i);
    add_columns(root.leftCols(seen), &pushed(0, i), -1, change.data());
    const auto form = [&](const Eigen::MatrixXd& matrix, Vector& product) {
      add_columns(matrix, change.data(), 1, product.setZero().data());
      return change.dot(product);
    };
    const double doubt = is_dense ? form(doubts, spread) : own_doubts.dot(change.cwiseAbs2());
    const double bend = form(curvature, push);
    const double bend_doubt = std::sqrt(bend_variances.dot(change.cwiseAbs2().cwiseAbs2()));
    const double chance =
        most_ratio * doubt + rounding * stiffness.diagonal().cwiseAbs().dot(change.cwiseAbs2());
    double sure_bend = bend;
    if (bend <= chance + z95 * bend_doubt) {
      const double straight = form(stiffness, spread);
      const double slope_doubt = std::max(form(covariance, spread), 0.0);
      if (straight <= chance &&
          square(change.dot(prospect.slope)) <= square(sure_sds) * slope_doubt) {
        constexpr double stray = 0.03;  // In steps: how far noise in the slope may then move it.
        blind_changes.push_back(change);
        hold(change, (std::sqrt(slope_doubt) / stray + chance / change.norm()) / change.norm());
        continue;
      }
      sure_bend = std::max({bend, straight / 4, chance, bend_doubt / 2, tiny});
    }
    root.col(seen) = change / std::sqrt(sure_bend);
    pushed.row(seen++) = push / std::sqrt(sure_bend);
  }
  root.conservativeResize(size, seen);
}

void Precision::hold(const Vector& change, double stiffness) {
  auto& [directions, stiffnesses] = blindness;
  Vector direction = change;
  for (Index k = 0; k < directions.cols(); ++k)
    direction -= directions.col(k).dot(direction) * directions.col(k);
  directions.conservativeResize(change.size(), directions.cols() + 1);
  directions.rightCols(1) = direction.normalized();
  stiffnesses.conservativeResize(directions.cols());
  stiffnesses[directions.cols() - 1] = stiffness;
}

Vector Precision::variances() const {
  constexpr double telling_share = 0.02;  // Of a parameter in the blind directions.
  const Eigen::MatrixXd inner = times(Eigen::MatrixXd(root.transpose()), times(covariance, root));
  Vector all = times(root, inner).cwiseProduct(root).rowwise().sum().cwiseMax(0);
  for (Index i = 0; i < blindness.directions.rows(); ++i) {
    if (blindness.directions.row(i).squaredNorm() > telling_share) all[i] = infinity;
  }
  return all;
}

// The errors of one row, in all series together, against what they would be apart.
Vector Precision::widening() const {
  const ResponseModel& model = *prospect_->model;
  const Index size = prospect_->size(), rows = most_residuals(model);
  // Series that are apart add up alike whatever their signs, so those are drawn.
  constexpr Index draws = 8;
  Random random(0);
  Eigen::MatrixXd sums = Eigen::MatrixXd::Zero((1 + draws) * rows, size);
  Vector signed_rows(sums.rows());
  for (Index k = 0; k < model.series(); ++k) {
    if (model[k].residuals.size() != rows) continue;
    for (Index draw = 0; draw <= draws; ++draw)
      signed_rows.segment(draw * rows, rows) = (draw == 0 ? 1 : random.sign()) * model[k].residuals;
    const Vector pulled = pull(k);
    for (Index i = 0; i < size; ++i) {
      if (pulled[i] != 0) sums.col(i) += pulled[i] * signed_rows;
    }
  }
  const Eigen::MatrixXd moves = times_transposed(times(sums, root), root);
  return Vector::NullaryExpr(size, [&](Index i) {
    return beyond_chance(moves.col(i).head(rows).squaredNorm(),
                         moves.col(i).tail(draws * rows).squaredNorm() / draws,
                         static_cast<double>(rows));
  });
}

double widening_of_sum(const ResponseModel& model, const Vector& force) {
  Vector together = Vector::Zero(most_residuals(model));
  double apart = 0;
  for (Index k = 0; const SeriesFit& fit : model.fits) {
    if (fit.residuals.size() == together.size()) {
      together += force[k] * fit.residuals;
      apart += square(force[k]) * fit.residuals.squaredNorm();
    }
    ++k;
  }
  return beyond_chance(together.squaredNorm(), apart, static_cast<double>(together.size()));
}

}  // namespace dither::detail

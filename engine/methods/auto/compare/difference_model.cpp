#include "engine/methods/auto/compare/difference_model.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// Beyond this many parameters, products cost too much time and too many pairs.
constexpr Index most_with_products = 16;

/// The distance over which a real loss's curvature may change by as much as itself.
constexpr double smooth_length = 5;

/// Where products are left out, a move changes a slope by this share of what its own would.
constexpr double unseen_coupling = 0.3;

/// Calls `visit` with each product's two parameters and its row.
void for_each_product(Index block, const auto& visit) {
  for (Index i = 1, row = DifferenceModel::product * block; i < block; ++i) {
    for (Index j = 0; j < i; ++j) visit(i, j, row++);
  }
}

}  // namespace

DifferenceModel::DifferenceModel(Index size)
    : block_(size <= most_with_products ? size : 1),
      terms_(product * block_ + block_ * (block_ - 1) / 2),
      scratch_(Vector::Zero(terms_)),
      travel_(Vector::Zero(size)) {
  for (auto* squares : {&information_, &round_information_, &factor_}) {
    squares->setZero(terms_, terms_ * size / block_);
  }
  for (auto* columns : {&evidence_, &round_evidence_, &mean_, &variance_, &rows_}) {
    columns->setZero(terms_, size / block_);
  }
}

double DifferenceModel::predict(const Vector& half, const Vector& middle) {
  for (Index i = 0; i < half.size(); ++i) {
    auto row = rows_.col(i / block_);
    row[row_of(slope, i)] = half[i];
    row[row_of(curvature, i)] = half[i] * middle[i];
    row[row_of(skew, i)] = half[i] * (square(middle[i]) + square(half[i]) / 3) / 2;
  }
  for_each_product(block_, [&](Index i, Index j, Index row) {
    rows_(row, 0) = half[i] * middle[j] + half[j] * middle[i];
  });
  return rows_.cwiseProduct(mean_).sum();
}

void DifferenceModel::observe(double residual, double precision) {
  round_evidence_ += precision * residual * rows_;
  for (Index block = 0; block < blocks(); ++block) {
    for (Index k = 0; k < terms_; ++k) {
      round_information_.col(block * terms_ + k) += precision * rows_(k, block) * rows_.col(block);
    }
  }
}

void DifferenceModel::close_round(double variance) {
  constexpr double by_chance = 3;
  // Slopes that surprise the model show that its older readings no longer hold here.
  double surprise = 0;
  for (Index i = 0; i < travel_.size(); ++i) {
    const Index row = row_of(slope, i);
    const double weight = square_of(round_information_, i / block_)(row, row);
    const double expected = weight * variance + square(weight) * variance_(row, i / block_);
    surprise += square(round_evidence_(row, i / block_)) / std::max(expected, tiny);
  }
  const auto size = static_cast<double>(travel_.size());
  if (chi_squared_deviate(surprise, size) > by_chance) {
    information_ *= size / surprise;
    evidence_ *= size / surprise;
  }
  for (Index block = 0; block < blocks(); ++block) {
    round_evidence_.col(block) +=
        square_of(round_information_, block).lazyProduct(mean_.col(block));
  }
  information_ += round_information_ / variance;
  evidence_ += round_evidence_ / variance;
  round_information_.setZero();
  round_evidence_.setZero();
}

/// What the variance of such a term would be, were it the only one.
double DifferenceModel::sampling_variance(Term term) const {
  double sum = 0;
  double count = 0;
  for (Index column = 0; column < information_.cols(); ++column) {
    if (term_at(column % terms_) != term) continue;
    sum += information_(column % terms_, column);
    ++count;
  }
  return sum > tiny ? count / sum : 1.0;
}

void DifferenceModel::refit(bool doubt_skew) {
  constexpr int turns = 2;  // The variances go on settling from round to round.
  if (prior_[slope] == 0) prior_.fill(sampling_variance(slope));
  for (int turn = 0; turn < turns && !doubt_skew; ++turn) {
    solve(prior_[skew]);
    learn_prior();
  }
  const double plausible = square(usual_curvature_ / smooth_length);
  solve(doubt_skew ? std::max(prior_[skew], plausible) : prior_[skew]);
}

/// Leaves in `scratch_` the row that gives the slope of parameter `i` back at the start.
void DifferenceModel::load_start_slope(Index i) {
  scratch_.setZero();
  scratch_[row_of(slope, i)] = 1;
  scratch_[row_of(curvature, i)] = -travel_[i];
  for_each_product(block_, [&](Index one, Index other, Index row) {
    if (one == i || other == i) scratch_[row] = -travel_[one + other - i];
  });
}

double DifferenceModel::quadratic_form(Index block) {
  forward_substitute(square_of(factor_, block), scratch_);
  return scratch_.squaredNorm();
}

void DifferenceModel::solve(double skew_variance) {
  constexpr double for_rounding = 1 + 1e-10;
  factor_ = information_;
  for (Index block = 0; block < blocks(); ++block) {
    auto precision = square_of(factor_, block);
    auto mean = mean_.col(block);
    mean = evidence_.col(block);
    for (Index i = block * block_; i < (block + 1) * block_; ++i) {
      load_start_slope(i);
      for (Index k = 0; k < terms_; ++k) {
        if (scratch_[k] != 0) precision.col(k) += scratch_[k] / prior_[slope] * scratch_;
      }
      mean[row_of(curvature, i)] += usual_curvature_ / prior_[curvature];
    }
    for (Index row = block_; row < terms_; ++row) {
      precision(row, row) += 1 / (term_at(row) == skew ? skew_variance : prior_[term_at(row)]);
    }
    precision.diagonal() *= for_rounding;
    if (!factorise(precision)) {
      square_of(information_, block).setZero();
      evidence_.col(block).setZero();
      mean.setZero();
      precision.setIdentity();
    }
    forward_substitute(precision, mean);
    back_substitute(precision, mean);
    for (Index row = 0; row < terms_; ++row) {
      scratch_ = Vector::Unit(terms_, row);
      variance_(row, block) = quadratic_form(block);
    }
  }
}

/// MacKay's update: the terms' squares, over the number of them that the readings determine.
void DifferenceModel::learn_prior() {
  // A skew costs much to allow for, so it must show twice what chance would give.
  constexpr std::array<double, 4> scepticism{1, 1, 2, 1};
  // A variance of 0 could never grow again.
  constexpr std::array<double, 4> least_share{0.1, 0.1, 0.01, 0.03};
  constexpr double least_spread = 0.5;  // Of the usual curvature, for steps are only guesses.
  std::array<double, 4> squares{};
  std::array<double, 4> determined{};
  double excess = 0;
  const auto tally = [&](Term term, double deviation, double variance) {
    squares[term] += square(deviation);
    determined[term] += std::max(1 - variance / prior_[term], 0.0);
  };
  for (Index i = 0; i < travel_.size(); ++i) {
    load_start_slope(i);
    const double at_start = scratch_.dot(mean_.col(i / block_));
    tally(slope, at_start, quadratic_form(i / block_));
    tally(curvature, mean(curvature, i) - usual_curvature_, variance(curvature, i));
    tally(skew, mean(skew, i), variance(skew, i));
    excess += mean(curvature, i) - usual_curvature_;
  }
  for_each_product(block_, [&](Index /*i*/, Index /*j*/, Index row) {
    tally(product, mean_(row, 0), variance_(row, 0));
  });
  usual_curvature_ =
      std::max(usual_curvature_ + excess / std::max(determined[curvature], 1.0), 0.0);
  for (const Term term : {slope, curvature, skew, product}) {
    prior_[term] = std::max(squares[term] / std::max(scepticism[term] * determined[term], tiny),
                            least_share[term] * sampling_variance(term));
  }
  prior_[curvature] = std::max(prior_[curvature], square(least_spread * usual_curvature_));
}

/// Restates what multiplies each term for a centre that has moved by `step`.
void DifferenceModel::shift(auto&& coefficients, const SmallVector& step) const {
  for_each_product(block_, [&](Index i, Index j, Index row) {
    coefficients[row] -= step[j] * coefficients[i] + step[i] * coefficients[j];
  });
  for (Index i = 0; i < block_; ++i) {
    double& of_curvature = coefficients[row_of(curvature, i)];
    coefficients[row_of(skew, i)] += step[i] * (step[i] / 2 * coefficients[i] - of_curvature);
    of_curvature -= step[i] * coefficients[i];
  }
}

void DifferenceModel::add_doubt(Index block, Index row, double variance) {
  constexpr double most_forgotten = 1e6;  // More would leave only rounding.
  auto information = square_of(information_, block);
  if (!(information(row, row) > 0)) return;
  const double ratio = std::min(variance * information(row, row), most_forgotten);
  const double gain = ratio / (1 + ratio) / information(row, row);
  scratch_ = information.col(row);
  evidence_.col(block) -= gain * evidence_(row, block) * scratch_;
  for (Index k = 0; k < terms_; ++k) information.col(k) -= gain * scratch_[k] * scratch_;
}

void DifferenceModel::move(const Vector& step, const Eigen::ArrayXd& stiffness) {
  const double length = std::sqrt(step.squaredNorm() / static_cast<double>(step.size()));
  const double bend = length / smooth_length;
  const double coupling = block_ < step.size() ? unseen_coupling * length : 0;
  for (Index block = 0; block < blocks(); ++block) {
    const SmallVector own = step.segment(block * block_, block_);
    auto information = square_of(information_, block);
    for (Index k = 0; k < terms_; ++k) shift(information.col(k), own);
    for (Index k = 0; k < terms_; ++k) shift(information.row(k), own);
    shift(evidence_.col(block), own);
    SmallVector change(block_);  // How far each curvature may have changed.
    for (Index k = 0, i = block * block_; k < block_; ++k, ++i) {
      change[k] = bend * (stiffness[i] + std::abs(mean(slope, i)) / smooth_length);
      add_doubt(block, row_of(slope, i),
                square(change[k] * length) + square(coupling * stiffness[i]));
      add_doubt(block, row_of(curvature, i), square(change[k]));
      add_doubt(block, row_of(skew, i), square(change[k] / smooth_length));
    }
    for_each_product(block_, [&](Index i, Index j, Index row) {
      add_doubt(block, row, change[i] * change[j] / static_cast<double>(block_));
    });
  }
  travel_ += step;
  solve(prior_[skew]);
}

SmallMatrix DifferenceModel::hessian(Index first) const {
  SmallMatrix matrix(block_, block_);
  for (Index i = 0; i < block_; ++i) matrix(i, i) = mean(curvature, first + i);
  for_each_product(
      block_, [&](Index i, Index j, Index row) { matrix(i, j) = matrix(j, i) = mean_(row, 0); });
  return matrix;
}

double DifferenceModel::curvature_variance(Index first, const SmallVector& direction) const {
  double sum = 0;
  for (Index i = 0; i < block_; ++i) {
    sum += square(square(direction[i])) * variance(curvature, first + i);
  }
  for_each_product(block_, [&](Index i, Index j, Index row) {
    sum += square(2 * direction[i] * direction[j]) * variance_(row, 0);
  });
  return sum;
}

double DifferenceModel::slope_variance(Index first, const SmallVector& direction,
                                       const SmallVector& offset) {
  scratch_.setZero();
  scratch_.head(block_) = direction;
  const SmallVector back = -offset;
  shift(scratch_, back);
  return quadratic_form(first / block_);
}

double DifferenceModel::predicted_variance() {
  double sum = 0;
  for (Index block = 0; block < blocks(); ++block) {
    scratch_ = rows_.col(block);
    sum += quadratic_form(block);
  }
  return sum;
}

}  // namespace dither::detail

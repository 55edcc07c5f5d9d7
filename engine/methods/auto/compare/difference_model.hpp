#pragma once

#include "engine/numerics/dense.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// A Bayesian polynomial for the loss around a centre, learnt from differences alone. Its
/// parameters form one block, with every product, or else a block each. Lengths are in steps.
///
/// The readings are kept as an information matrix, apart from the prior, whose variances are learnt
/// from them (empirical Bayes). A move adds doubt, as a Kalman filter's process noise does.
class DifferenceModel {
 public:
  /// The terms of a block: one of each of these for each parameter, and then the products.
  enum Term : std::uint8_t { slope, curvature, skew, product };

  explicit DifferenceModel(Index size);

  /// The half-difference that it expects of a pair, whose middle is given from the centre.
  double predict(const Vector& half, const Vector& middle);
  /// Adds the pair last predicted to the round.
  void observe(double residual, double precision);
  /// Weighs the round's pairs by the variance of their residuals.
  void close_round(double variance);
  /// `doubt_skew` allows for a skew that the readings have not shown.
  void refit(bool doubt_skew = false);
  /// `stiffness` is the curvature that the move was planned with.
  void move(const Vector& step, const Eigen::ArrayXd& stiffness);

  [[nodiscard]] const Vector& travel() const { return travel_; }
  [[nodiscard]] Index block_size() const { return block_; }
  [[nodiscard]] double mean(Term term, Index i) const { return mean_(row_of(term, i), i / block_); }
  [[nodiscard]] double variance(Term term, Index i) const {
    return variance_(row_of(term, i), i / block_);
  }
  /// Of the block that begins at parameter `first`.
  [[nodiscard]] SmallMatrix hessian(Index first) const;
  [[nodiscard]] double curvature_variance(Index first, const SmallVector& direction) const;
  /// Of the slope along `direction`, at `offset` from the centre.
  double slope_variance(Index first, const SmallVector& direction, const SmallVector& offset);
  /// Of what predict() last gave.
  double predicted_variance();

  // Not kept: block_, terms_, rows_, scratch_.
  void persist(Snapshot& kept) {
    kept(information_, evidence_, round_information_, round_evidence_, factor_, mean_, variance_,
         travel_, prior_, usual_curvature_);
  }

 private:
  [[nodiscard]] Index row_of(Term term, Index i) const { return term * block_ + i % block_; }
  [[nodiscard]] Index blocks() const { return mean_.cols(); }
  [[nodiscard]] Term term_at(Index row) const {
    return static_cast<Term>(std::min<Index>(row / block_, product));
  }
  auto square_of(Eigen::MatrixXd& all, Index block) const {
    return all.middleCols(block * terms_, terms_);
  }
  void load_start_slope(Index i);
  double quadratic_form(Index block);
  [[nodiscard]] double sampling_variance(Term term) const;
  void solve(double skew_variance);
  void learn_prior();
  void shift(auto&& coefficients, const SmallVector& step) const;
  void add_doubt(Index block, Index row, double variance);

  Index block_, terms_;
  Eigen::MatrixXd information_, round_information_, factor_;  ///< A square for each block.
  Eigen::MatrixXd evidence_, round_evidence_, mean_, variance_, rows_;  ///< A column for each.
  Vector scratch_;
  Vector travel_;                  ///< From the start to the centre.
  std::array<double, 4> prior_{};  ///< The variance of each Term; that of a slope, at the start.
  double usual_curvature_ = 0;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/wide/band.hpp"
#include "engine/methods/auto/wide/fences.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// The latest moves, each with the change in slope that it made. They give the true curvature in
/// the space that they span, coupling included. Minimising there before each separable step is,
/// on a quadratic, the method of conjugate gradients. If a Band explains them, that is used
/// instead.
class Secants {
 public:
  explicit Secants(Index size);

  /// Takes in the slope at `centre`, whose entries each have about the variance `doubt`.
  void observe(const Vector& centre, const Eigen::ArrayXd& slope, double doubt);
  /// The next slope is not to be compared with the last.
  void interrupt() { has_last_ = false; }

  [[nodiscard]] std::size_t rounds() const { return rounds_; }
  [[nodiscard]] bool has_band() const { return band_.predicts(); }

  /// Finds the best move that they know of, up to `longest` in any parameter and within the bounds.
  /// Returns false if there is none.
  bool solve(const Vector& centre, const Eigen::ArrayXd& slope, const Fences& fences,
             double longest);
  [[nodiscard]] const Vector& move() const { return move_; }
  [[nodiscard]] const Vector& slope_change() const { return slope_change_; }
  /// The variance of each entry of that change.
  [[nodiscard]] double doubt() const { return doubt_; }

  void persist(Snapshot& kept) {
    kept(moves_, changes_, doubts_, band_, last_centre_, last_slope_, move_, slope_change_,
         last_doubt_, doubt_, count_, rounds_, has_last_);
  }

 private:
  void solve_in_span(const Eigen::ArrayXd& slope);

  Eigen::MatrixXd moves_, changes_;  ///< A ring of columns, for moves of length 1.
  Vector doubts_;
  Band band_;
  Vector last_centre_, last_slope_, move_, slope_change_;
  double last_doubt_ = 0, doubt_ = 0;
  Index count_ = 0;
  std::size_t rounds_ = 0;
  bool has_last_ = false;
};

}  // namespace dither::detail

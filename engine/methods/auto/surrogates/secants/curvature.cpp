#include "engine/methods/auto/surrogates/secants/curvature.hpp"

namespace dither::detail {

Curvature::Curvature(Index size, Index most_directions)
    : diagonal(Vector::Zero(size)),
      root_(diagonal),
      basis_(Eigen::MatrixXd::Zero(size, std::min(size, most_directions))),
      images_(basis_),
      scaled_(size) {}

void Curvature::reset(const Vector& positive) {
  diagonal = positive;
  root_ = positive.cwiseSqrt();
  rank_ = 0;
  most_stiffening_ = 1;
}

bool Curvature::extend_basis(VectorIn move) {
  constexpr double least_angle = 1e-6;
  if (rank_ == basis_.cols()) return false;
  auto fresh = basis_.col(rank_);
  fresh = move.cwiseProduct(root_);
  const double length = fresh.norm();
  for (Index k = 0; k < rank_; ++k) fresh -= basis_.col(k).dot(fresh) * basis_.col(k);
  if (!(fresh.norm() > least_angle * length)) return false;
  fresh.normalize();
  return true;
}

// A secant that shows too little curvature for the slope that it changed is stiffened.
void Curvature::conjugate(MatrixOut conjugates) {
  constexpr double flattest = 1e-3, most_turn = 7;
  auto move = conjugates.col(rank_);
  auto image = images_.col(rank_);
  move = basis_.col(rank_);
  image = image.cwiseQuotient(root_);
  for (Index k = 0; k < rank_; ++k) {
    const double overlap = images_.col(k).dot(move);
    move -= overlap * conjugates.col(k);
    image -= overlap * images_.col(k);
  }
  const double shown = move.dot(image);
  const double across = image.squaredNorm() - shown * shown / move.squaredNorm();
  const double bend =
      std::max({std::abs(shown), flattest * move.squaredNorm(), across / most_turn});
  image += (bend - shown) / move.squaredNorm() * move;
  move /= std::sqrt(bend);
  image /= std::sqrt(bend);
  // By Gershgorin's circles on Y'Y, and 1 for what lies outside the basis.
  double row = 0;
  for (Index k = 0; k <= rank_; ++k) row += std::abs(images_.col(k).dot(image));
  most_stiffening_ = std::max(most_stiffening_, 1 + row);
  ++rank_;
}

void Curvature::times(VectorIn move, VectorOut change) {
  change = scaled_ = move.cwiseProduct(root_);
  const SmallVector along = basis_.leftCols(rank_).transpose().lazyProduct(scaled_);
  const SmallVector bent = images_.leftCols(rank_).transpose().lazyProduct(scaled_);
  add_columns(basis_.leftCols(rank_), along.data(), -1, change.data());
  add_columns(images_.leftCols(rank_), bent.data(), 1, change.data());
  change = change.cwiseProduct(root_);
}

}  // namespace dither::detail

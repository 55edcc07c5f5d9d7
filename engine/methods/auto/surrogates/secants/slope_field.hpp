#pragma once

#include "engine/methods/auto/surrogates/secants/block.hpp"
#include "engine/methods/auto/surrogates/secants/curvature.hpp"

namespace dither::detail {

/// The slope as a function of place, fitted to the slopes of the latest blocks.
///
/// Each entry of it is its own parameter's offset times a curvature, plus a Gaussian process over
/// the blocks. The processes have one covariance, so a refit is linear in the parameters.
class SlopeField {
 public:
  /// The parts of that covariance. For two blocks, s is the mean product of their offsets from the
  /// centre, and w a block's width.
  enum Part : std::uint8_t {
    coupled,  ///< s
    bent,     ///< s²
    widened,  ///< w² w'² / 9: the bias of a wide pair.
    remote,   ///< From here on, between a block and itself: s³,
    aliased,  ///< w⁴ / 9,
    steep,    ///< the mean square of its slope,
    noisy,    ///< and its noise as the repeats have it.
    parts
  };

  struct Workspace {
    explicit Workspace(const Quantity& quantity);

    Eigen::MatrixXd solved;  ///< The offsets times the precision.
    Eigen::MatrixXd factor, inverse, seen, unexplained;
    Vector shrinkage, column;

    void persist(Snapshot& kept) {
      kept(solved, factor, inverse, seen, unexplained, shrinkage, column);
    }
  };

  explicit SlopeField(const Quantity& quantity);

  /// Stores a block, or brings it up to date.
  void store(Block& block);
  void forget() { stored_ = count_ = 0, mean_curvature = {}; }

  /// `bend` is what the means of pairs say of the mean curvature.
  void refit(const Region& region, Estimate bend, Workspace& room, Stages& stages);

  /// The variance by noise of each entry of the newest block's slope.
  [[nodiscard]] double latest_noise() const {
    return variances_[noisy] * facts_(noise, (stored_ - 1) % places_.cols());
  }
  [[nodiscard]] Index count() const { return count_; }
  /// Returns the variance of each entry.
  double slope(VectorIn z, VectorOut slope);
  /// Whether a parameter's curvature is its own, and not the least that any is given.
  [[nodiscard]] bool is_curved(Index i) const { return own_[i] >= curvature.diagonal[i]; }
  [[nodiscard]] double variance(Part part) const { return variances_[part]; }

  Curvature curvature;
  Estimate mean_curvature;

  // Not kept: offset_.
  void persist(Snapshot& kept) {
    kept(curvature, mean_curvature, quantity_, places_, slopes_, weights_, facts_, overlaps_,
         precision_, centre_, own_, variances_, usual_, stored_, count_, passes_, scale_,
         unevenness_, constant_);
  }

 private:
  enum Fact : std::uint8_t { squared_width, noise, unseen, steepness, facts };

  void prepare(const Region& region, Estimate bend);
  [[nodiscard]] double load(Part part, Index j, Index k) const;
  void solve(Estimate bend, Workspace& room, Stages& stages);
  void fit_own_curvatures(Estimate bend, Workspace& room);
  void learn(Workspace& room, Stages& stages);
  void find_curvature(const Region& region, Workspace& room, Stages& stages);

  Quantity quantity_;
  Eigen::MatrixXd places_, slopes_, weights_;  ///< A column for each block. Places are offsets.
  Eigen::MatrixXd facts_, overlaps_, precision_;
  Vector centre_;
  Vector own_;  ///< Each parameter's own curvature, which may be negative.
  Eigen::Matrix<double, parts, 1> variances_, usual_;
  Index stored_ = 0, count_ = 0, passes_ = 0;
  double scale_ = 0;       ///< A curvature by which the usual variances are sized.
  double unevenness_ = 0;  ///< The variance of the own curvatures, over the square of that.
  double constant_ = 0;  ///< The prior variance of the slope at the centre, which is all but free.
  Vector offset_;
};

}  // namespace dither::detail

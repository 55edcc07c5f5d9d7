#include "engine/methods/auto/surrogates/secants/slope_field.hpp"

#include "engine/methods/auto/surrogates/variance_component.hpp"

namespace dither::detail {
namespace {

constexpr double usual_unevenness = 0.2;

/// As many as a refit can afford, and fewer where their memory would pass 200 MB.
Index most_blocks(const Quantity& quantity) {
  constexpr Index most = 60, fewest = 4, most_numbers = 4'000'000;
  return std::clamp(most_numbers / (quantity.size * quantity.companions), fewest, most);
}

}  // namespace

SlopeField::Workspace::Workspace(const Quantity& quantity)
    : solved(Eigen::MatrixXd::Zero(quantity.size, most_blocks(quantity))),
      factor(Eigen::MatrixXd::Zero(solved.cols(), solved.cols())),
      inverse(factor),
      seen(factor),
      unexplained(factor),
      shrinkage(Vector::Zero(quantity.size)),
      column(shrinkage) {}

SlopeField::SlopeField(const Quantity& quantity)
    : curvature(quantity.size, most_blocks(quantity)),
      quantity_(quantity),
      places_(Eigen::MatrixXd::Zero(quantity.size, most_blocks(quantity))),
      slopes_(places_),
      weights_(places_),
      facts_(Eigen::MatrixXd::Zero(facts, places_.cols())),
      overlaps_(Eigen::MatrixXd::Zero(places_.cols(), places_.cols())),
      precision_(overlaps_),
      centre_(Vector::Zero(quantity.size)),
      own_(centre_),
      variances_(decltype(variances_)::Zero()),
      usual_(variances_),
      unevenness_(usual_unevenness),
      offset_(centre_) {}

void SlopeField::store(Block& block) {
  if (block.column < 0) block.column = stored_++ % places_.cols();
  const Index k = block.column;
  places_.col(k) = block.mean_middle - centre_;
  slopes_.col(k) = block.slope + block.curvature.cwiseProduct(block.mean_middle - block.origin);
  // A slope that is within the noise must not be discounted for its luck.
  const double steep_part = slopes_.col(k).squaredNorm() / static_cast<double>(quantity_.size) -
                            3 * block.noise_variance();
  facts_.col(k) << block.squared_width(), block.noise_variance(), block.unseen_variance(),
      std::max(steep_part, 0.0);
}

void SlopeField::prepare(const Region& region, Estimate bend) {
  constexpr double furthest_optimum = 30;  // In steps: what a slope with no curvature suggests.
  // The usual variance of each part, over the square of the curvature or that of the bending.
  constexpr double coupled_share = 0.1, bent_share = 0.014, bias_share = 0.1, remote_share = 0.3;
  constexpr double steep_share = 1e-3;
  constexpr Index passes = 4;
  count_ = std::min(stored_, places_.cols());
  if (count_ == 0) return;
  offset_ = region.centre - centre_;
  places_.leftCols(count_).colwise() -= offset_;
  centre_ = region.centre;
  const Index newest = (stored_ - 1) % places_.cols();
  const double squared_slope =
      slopes_.col(newest).squaredNorm() / static_cast<double>(quantity_.size);
  const double shown = quantity_.has_levels && bend.variance < 1 / tiny
                           ? std::max(std::abs(bend.value), bend.sd() / 3)
                           : 0;
  scale_ = std::max(
      {mean_curvature.value, shown / 3, std::sqrt(squared_slope) / furthest_optimum / 3, tiny});
  constant_ = 100 * (squared_slope + facts_(noise, newest)) + square(tiny);
  const double squared = square(scale_);
  // The terms that bend a slope along the way are those that bias a wide pair.
  const double bends = stored_ > 1 ? variances_[bent] : bent_share * squared;
  usual_ << coupled_share * squared, bent_share * squared, bias_share * bends, remote_share * bends,
      bias_share * bends, steep_share, 1;
  if (stored_ == 1) variances_ = usual_;
  passes_ = count_ == 1 ? 0 : passes;
}

double SlopeField::load(Part part, Index j, Index k) const {
  const double s = overlaps_(j, k);
  switch (part) {
    case coupled:
      return s;
    case bent:
      return s * s;
    case widened:
    case aliased:
      return facts_(squared_width, j) * facts_(squared_width, k) / 9;
    case remote:
      return s * s * s;
    case steep:
      return facts_(steepness, k);
    default:
      return facts_(noise, k);
  }
}

void SlopeField::solve(Estimate bend, Workspace& room, Stages& stages) {
  constexpr double jitter = 1e-12;
  const Index size = quantity_.size;
  auto factor = room.factor.topLeftCorner(count_, count_);
  auto inverse = room.inverse.topLeftCorner(count_, count_);
  auto precision = precision_.topLeftCorner(count_, count_);
  stages.each(count_, count_ * (count_ + 60), [&](Index k) {
    SmallVector scratch(count_);
    for (Index j = k; j < count_; ++j) {
      factor(j, k) = constant_;
      for (Index part = 0; part < (j == k ? parts : remote); ++part) {
        factor(j, k) += variances_[part] * load(static_cast<Part>(part), j, k);
      }
    }
    const double own = factor(k, k) = factor(k, k) * (1 + jitter) + facts_(unseen, k);
    if (!factorise_column(factor, k, scratch.data())) {
      factor.col(k).tail(count_ - k).setZero();
      factor(k, k) = std::sqrt(own / jitter);
    }
    invert_column(factor, k, inverse, scratch.data());
  });
  stages.once(count_ * count_ * (count_ + 20) / 2, [&] {
    SmallVector scratch(count_);
    for (Index k = 0; k < count_; ++k) square_column(inverse, k, precision, scratch.data());
  });
  stages.each(count_, size * count_ / 2 + 200, [&](Index k) {
    add_columns(places_.leftCols(count_), &precision(0, k), 1, room.solved.col(k).setZero().data());
  });
  stages.once(6 * size * count_, [&] { fit_own_curvatures(bend, room); });
  stages.each(count_, size * count_ / 2 + 200, [&](Index k) {
    weights_.col(k) = -own_.cwiseProduct(room.solved.col(k));
    add_columns(slopes_.leftCols(count_), &precision(0, k), 1, weights_.col(k).data());
  });
}

// Each is a regression of one entry of the slope on its own parameter, shrunk towards their mean.
void SlopeField::fit_own_curvatures(Estimate bend, Workspace& room) {
  constexpr double least_bend_doubt = 0.2;  // The bend is the curvature along other directions.
  constexpr double vague = 100;             // Times the scale, for a bend that has not been read.
  auto leverage = room.shrinkage.setZero().array();
  auto moment = own_.setZero().array();
  for (Index k = 0; k < count_; ++k) {
    leverage += room.solved.col(k).array() * places_.col(k).array();
    moment += room.solved.col(k).array() * slopes_.col(k).array();
  }
  const double spread = unevenness_ * square(scale_);
  const auto kept = room.column.array() = 1 / (1 + spread * leverage.max(0));
  const double by_bend =
      1 / std::clamp(bend.variance, square(least_bend_doubt * scale_), square(vague * scale_));
  const double firmness = (leverage.max(0) * kept).sum() + by_bend;
  mean_curvature = {((moment * kept).sum() + by_bend * bend.value) / firmness, 1 / firmness};
  moment = spread * (moment - mean_curvature.value * leverage) * kept;
  unevenness_ =
      (own_.squaredNorm() / square(scale_) + 2 * usual_unevenness) / ((1 - kept).sum() + 2);
  unevenness_ = std::min(unevenness_, 10.0);
  moment += mean_curvature.value;
  leverage = spread * kept;
}

void SlopeField::learn(Workspace& room, Stages& stages) {
  constexpr double firmness_of_repeats = 12;  // In degrees of freedom.
  const auto size = static_cast<double>(quantity_.size);
  stages.each(count_, 2 * quantity_.size * count_ + 200, [&](Index k) {
    room.column = room.shrinkage.cwiseProduct(room.solved.col(k));
    for (Index j = 0; j <= k; ++j) {
      room.seen(j, k) = weights_.col(j).dot(weights_.col(k));
      room.unexplained(j, k) = size * precision_(j, k) - room.solved.col(j).dot(room.column);
    }
  });
  stages.each(parts, 10 * count_ * count_ + 2000, [&](Index part) {
    if (variances_[part] == 0) return;
    Evidence evidence;
    for (Index k = 0; k < count_; ++k) {
      for (Index j = part < remote ? 0 : k; j <= k; ++j) {
        const double variance =
            (j == k ? 1 : 2) * variances_[part] * load(static_cast<Part>(part), j, k);
        evidence.seen += variance * room.seen(j, k);
        evidence.expected += variance * room.unexplained(j, k);
      }
    }
    if (part == noisy) {
      evidence.seen += firmness_of_repeats / variances_[noisy];
      evidence.expected += firmness_of_repeats;
    }
    variances_[part] *= rescaling_to_mode(evidence, variances_[part] / usual_[part]);
  });
}

void SlopeField::find_curvature(const Region& region, Workspace& room, Stages& stages) {
  constexpr double flattest = 0.11;  // Of the mean. Less would let noise move a parameter far.
  constexpr double furthest_optimum = 30;  // In radii.
  const Index size = quantity_.size;
  stages.once(size * (count_ + 30), [&] {
    slope(centre_, room.column);
    const double least =
        std::max({flattest * own_.cwiseAbs().mean(),
                  room.column.norm() / std::sqrt(size) / (furthest_optimum * region.radius), tiny});
    curvature.reset(room.column = own_.cwiseMax(least));
  });
  stages.each(count_ - 1, 8 * size * count_ + 1000, [&](Index age) {
    const auto times = [&](VectorOut move) {
      const SmallVector overlaps = places_.leftCols(count_).transpose().lazyProduct(move);
      move = move.cwiseProduct(own_);
      add_columns(weights_.leftCols(count_), overlaps.data(),
                  variances_[coupled] / static_cast<double>(size), move.data());
    };
    curvature.add_direction(places_.col((stored_ - 2 - age) % places_.cols()), times, room.solved);
  });
}

void SlopeField::refit(const Region& region, Estimate bend, Workspace& room, Stages& stages) {
  const Index size = quantity_.size;
  stages.once(size * places_.cols() + 2000, [&] { prepare(region, bend); });
  if (count_ == 0) return;
  stages.each(count_, size * count_ + 100, [&](Index k) {
    for (Index j = 0; j <= k; ++j) {
      overlaps_(j, k) = overlaps_(k, j) =
          places_.col(j).dot(places_.col(k)) / static_cast<double>(size);
    }
  });
  for (Index pass = 0; pass < passes_; ++pass) {
    solve(bend, room, stages);
    learn(room, stages);
  }
  solve(bend, room, stages);
  find_curvature(region, room, stages);
}

double SlopeField::slope(VectorIn z, VectorOut slope) {
  const auto size = static_cast<double>(quantity_.size);
  offset_ = z - centre_;
  slope = own_.cwiseProduct(offset_);
  const SmallVector s = places_.leftCols(count_).transpose().lazyProduct(offset_) / size;
  const SmallVector shared =
      constant_ + s.array() * (variances_[coupled] + variances_[bent] * s.array());
  add_columns(weights_.leftCols(count_), shared.data(), 1, slope.data());
  const double a = offset_.squaredNorm() / size;
  const double prior =
      constant_ + a * (variances_[coupled] + a * (variances_[bent] + a * variances_[remote]));
  const double known = shared.dot(precision_.topLeftCorner(count_, count_).lazyProduct(shared));
  return std::max(prior - known, 1e-12 * prior);
}

}  // namespace dither::detail

#include "engine/methods/auto/surrogate/design.hpp"

#include <algorithm>

namespace dither::detail {

Design::Design(const SharedProblem& problem, const Basis& basis)
    : problem_(problem),
      placement_(problem),
      candidate_(problem->size()),
      in_steps_(problem->size(), 0),
      response_(problem->size(), problem->size()),
      covariance_(basis.size(), basis.size()),
      influence_(problem->size(), basis.size()),
      rows_(Eigen::MatrixX2d::Zero(basis.size(), 2)),
      level_row_(Vector::Zero(basis.size())),
      work_(level_row_) {}

void Design::begin(Fit& loss, const SmallVector& centre, const Eigen::MatrixXd& response,
                   double radius, double repeats) {
  centre_ = centre;
  response_ = response;
  radius_ = radius;
  repeats_ = repeats;
  covariance_ = loss.covariance();
  const Eigen::MatrixXd& gradients = loss.model.term_gradients(centre);
  for (Index i = 0; i < centre.size(); ++i) {
    rows_.col(0) = gradients.transpose().lazyProduct(response.col(i));
    work_.noalias() = covariance_ * rows_.col(0);
    influence_.row(i) = work_;
  }
  chosen_ = 0;
}

void Design::choose(const Fit& loss, Random& random, Pair& pair, Entry& entry) {
  // Some pairs are left to chance, to find what the model does not know that it lacks.
  const bool free = random.below(loss.model.basis.chooses_products() ? 6 : 12) == 0;
  const int candidates = free ? 1 : 20;
  double best = 0;
  for (int k = 0; k < candidates; ++k) {
    draw(random, k % 2 == 1, free ? random.uniform(0.5, 1) : 1.0);
    load(loss, in_steps_);
    const double score = gain(of_difference) + (chosen_ > 0 ? gain(of_mean) : 0.0);
    if (k > 0 && !(score > best)) continue;
    best = score;
    pair.plus = candidate_.plus;
    pair.minus = candidate_.minus;
    entry.plus = in_steps_.plus;
    entry.minus = in_steps_.minus;
  }
  load(loss, entry);
  commit(of_difference);
  if (chosen_ > 0) commit(of_mean);
  level_row_ += rows_.col(of_mean) / ++chosen_;
}

SmallVector Design::draw_direction(Random& random, bool aimed) const {
  SmallVector signs(centre_.size());
  for (double& sign : signs) sign = random.sign();
  if (!aimed) return signs;
  const SmallVector aim = response_.lazyProduct(signs);
  const double longest = aim.cwiseAbs().maxCoeff();
  if (!(longest > 0)) return signs;
  const double boost = random.below(2) == 0 ? 1.0 : 5;
  return (boost / longest * aim).cwiseMax(-1.0).cwiseMin(1.0);
}

void Design::draw(Random& random, bool aimed, double scale) {
  const Space& space = problem_->space;
  const double width = random.below(4) == 0 ? random.uniform(0.4, 1.0) : 1.0;
  const double wander = std::clamp(random.uniform(-0.5, 1.5), 0.0, 1.0);
  SmallVector offset = scale * radius_ * width * draw_direction(random, aimed);
  SmallVector centre = centre_ + scale * radius_ * wander * draw_direction(random, aimed);
  for (Index i = 0; i < centre.size() && space.any_grid; ++i) {
    // However far the radius shrinks, a quantised parameter has to visit its neighbouring cells.
    const double cell = space.resolution[i] / space.slope(i, space.to_x(i, centre_[i]));
    if (cell <= radius_) continue;
    offset[i] = std::clamp(offset[i] / radius_ * cell, -1.0, 1.0);
    centre[i] += random.uniform(-0.5, 0.5) * cell;
  }
  placement_.place(centre, offset, candidate_);
  space.to_z(candidate_.plus, in_steps_.plus);
  space.to_z(candidate_.minus, in_steps_.minus);
}

void Design::load(const Fit& loss, const Entry& entry) {
  const SmallVector plus = entry.plus - loss.model.origin;
  const SmallVector minus = entry.minus - loss.model.origin;
  loss.model.basis.evaluate(plus, rows_.col(of_mean));
  loss.model.basis.evaluate(minus, work_);
  rows_.col(of_difference) = (rows_.col(of_mean) - work_) / 2;
  rows_.col(of_mean) -= rows_.col(of_difference) + level_row_;
  const PairLoadings loadings(loss.model.basis, plus, minus, repeats_);
  variances_ << loss.components(of_difference).cautious_variance(loadings.difference),
      loss.components(of_mean).cautious_variance(loadings.mean);
}

double Design::gain(Kind kind) {
  work_.noalias() = covariance_.selfadjointView<Eigen::Lower>() * rows_.col(kind);
  shift_.noalias() = influence_ * rows_.col(kind);
  variances_[kind] += std::max(rows_.col(kind).dot(work_), 0.0);
  return shift_.squaredNorm() / variances_[kind];
}

void Design::commit(Kind kind) {
  static_cast<void>(gain(kind));
  for (Index k = 0, rest = work_.size(); rest > 0; ++k, --rest) {
    const double share = work_[k] / variances_[kind];
    covariance_.col(k).tail(rest) -= share * work_.tail(rest);
    influence_.col(k) -= share * shift_;
  }
}

}  // namespace dither::detail

#include "engine/methods/auto/design/design.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// More candidates give slightly better pairs, and each costs the square of the model's size.
constexpr int candidates = 20;
constexpr int candidates_in_real_time = 8;

// One pair in so many is left to chance, to find what the model does not know that it lacks.
constexpr std::uint64_t chance_period = 8;
constexpr std::uint64_t chance_period_without_products = 6;
constexpr std::uint64_t chance_period_if_suspicious = 3;
/// A misfit near the centre, as a normal deviate, that is worth more pairs to settle.
constexpr double suspicious = 1;

// One candidate in so many is narrow, down to this share of the radius, to tell cubes from slopes.
constexpr std::uint64_t narrow_period = 4;
constexpr double narrowest = 0.4;

/// Half of the aimed candidates are stretched by this and cut back to the cube, so that they lie
/// between the aim and a corner.
constexpr double boost = 5;

}  // namespace

Design::Design(const SharedProblem& problem, const Region& region, const Basis& basis)
    : problem_(problem),
      placement_(problem),
      candidate_(problem->size()),
      in_steps_(problem->size(), 0),
      region_(region),
      widest_half_(problem->size()),
      response_(problem->size(), problem->size()),
      covariance_(basis.size(), basis.size()),
      influence_(problem->size(), basis.size()),
      rows_(Eigen::MatrixX2d::Zero(basis.size(), 2)),
      level_row_(Vector::Zero(basis.size())),
      work_(level_row_) {
  for (Index i = 0; const Parameter& one : problem->study.parameters) {
    widest_half_[i++] = one.step ? 1 : infinity;
  }
}

void Design::begin(Fit& loss, const Region& region, const Eigen::MatrixXd& response,
                   double repeats) {
  region_ = region;
  response_ = response;
  repeats_ = repeats;
  for (Index k = 0; k < covariance_.cols(); ++k) {
    pace(3 * covariance_.rows());
    covariance_.col(k) = loss.covariance().col(k);
  }
  centre_value_ = loss.model.value(region.centre);
  const Eigen::MatrixXd& gradients = loss.model.term_gradients(region.centre);
  for (Index i = 0; i < response.cols(); ++i) {
    pace(covariance_.size() + 4 * gradients.size());
    rows_.col(0) = gradients.transpose().lazyProduct(region.to_steps(response.col(i)));
    work_.noalias() = covariance_ * rows_.col(0);
    influence_.row(i) = work_;
  }
  level_row_.setZero();
  chosen_ = 0;
}

void Design::choose(Models& models, const Caution& caution, bool check, Random& random, Pair& pair,
                    Entry& entry) {
  const Fit& loss = models.fit(0);
  const std::uint64_t period = loss.model.basis.chooses_products()  ? chance_period_without_products
                               : loss.central_misfit() > suspicious ? chance_period_if_suspicious
                                                                    : chance_period;
  const bool free = !check && random.below(period) == 0;
  double best = -1;
  for (int k = 0; k < (problem_->study.realtime ? candidates_in_real_time : candidates); ++k) {
    pace(2'000 + 20 * response_.size());
    if (check) {
      draw_check(models, random, k % 2 == 1);
    } else if (free) {
      draw_anywhere(random);
    } else {
      draw(random, k % 2 == 1);
    }
    if (caution.applies()) confine(models, caution);
    double score = models.hidden.chance_of_reading(in_steps_.plus) *
                   models.hidden.chance_of_reading(in_steps_.minus);
    if (!free) {
      load(loss, in_steps_);
      score *= gain(of_difference) + (chosen_ > 0 ? gain(of_mean) : 0.0);
    }
    if (k > 0 && !(score > best)) continue;
    best = score;
    pair.plus = candidate_.plus;
    pair.minus = candidate_.minus;
    entry.plus = in_steps_.plus;
    entry.minus = in_steps_.minus;
    constexpr double even_odds = 0.5;
    if (free && score > square(even_odds)) break;  // Each side is likelier than not to be read.
  }
  load(loss, entry);
  commit(of_difference);
  if (chosen_ > 0) commit(of_mean);
  level_row_ += rows_.col(of_mean) / ++chosen_;
}

/// In steps, to the region's edge.
SmallVector Design::draw_direction(Random& random, bool aimed) const {
  SmallVector t(response_.cols());
  for (double& sign : t) sign = random.sign();
  const SmallVector aim = aimed ? SmallVector(response_.lazyProduct(t)) : t;
  if (const double longest = aim.cwiseAbs().maxCoeff(); aimed && longest > 0) {
    t = ((random.below(2) == 0 ? 1.0 : boost) / longest * aim).cwiseMax(-1.0).cwiseMin(1.0);
  }
  return region_.to_steps(t);
}

void Design::draw(Random& random, bool aimed) {
  const Space& space = problem_->space;
  const double width = random.below(narrow_period) == 0 ? random.uniform(narrowest, 1.0) : 1.0;
  // A quarter of the pairs straddle the centre, and a quarter lie a whole radius off it.
  const double wander = std::clamp(random.uniform(-0.5, 1.5), 0.0, 1.0);
  const SmallVector half = width * draw_direction(random, aimed);
  SmallVector middle = region_.centre + wander * draw_direction(random, aimed);
  for (Index i = 0; i < middle.size() && space.any_grid; ++i) {
    const double cell = space.cell(i, region_.centre[i]);
    if (cell >= region_.widths()[i]) middle[i] += random.uniform(-0.5, 0.5) * cell;
  }
  place(middle, half);
}

// Corners are best for a polynomial, but can hide that the loss is none. These fall anywhere in the
// region, at scales down to its very centre, where a kink would be.
void Design::draw_anywhere(Random& random) {
  constexpr double smallest = 0.15;
  const double scale =
      region_.rotates() ? portable_pow(smallest, random.uniform()) : random.uniform(0.5, 1);
  SmallVector offset(response_.cols());
  SmallVector half(response_.cols());
  for (double& entry : offset) entry = scale * random.uniform(-1, 1);
  for (double& entry : half) entry = scale * random.sign() * random.uniform(narrowest, 1);
  place(region_.centre + region_.to_steps(offset), region_.to_steps(half));
}

void Design::draw_check(Models& models, Random& random, bool aimed) {
  const Space& space = problem_->space;
  const SmallVector& centre = region_.centre;
  const SmallVector arm =
      draw_direction(random, aimed).cwiseMin(2 * widest_half_).cwiseMax(-2 * widest_half_);
  SmallVector other = centre + arm;
  for (Index i = 0; i < other.size(); ++i) {
    if (other[i] < space.low[i] || other[i] > space.high[i]) other[i] = centre[i] - arm[i];
  }
  other = other.cwiseMax(space.low).cwiseMin(space.high);
  if (problem_->any_hard) static_cast<void>(models.known.project(other, Which::hard));
  place((centre + other) / 2, (centre - other) / 2);
  if (!space.any_grid) return;
  // On a grid the pair may have been shifted by a cell, which the plus side must not be.
  for (Index i = 0; i < other.size() && !problem_->any_hard; ++i) {
    const double wanted = space.snap(i, space.to_x(i, centre[i]));
    const double beside = space.snap(i, wanted + candidate_.minus[i] - candidate_.plus[i]);
    if (space.resolution[i] == 0 || space.log[i]) continue;
    in_steps_.plus[i] = space.to_z(i, candidate_.plus[i] = wanted);
    in_steps_.minus[i] = space.to_z(i, candidate_.minus[i] = beside);
  }
}

void Design::place(const SmallVector& middle, SmallVector half) {
  half /= std::max(half.cwiseQuotient(widest_half_).cwiseAbs().maxCoeff(), 1.0);
  placement_.place(middle, half, candidate_);
  problem_->space.to_z(candidate_.plus, in_steps_.plus);
  problem_->space.to_z(candidate_.minus, in_steps_.minus);
}

/// Shifts the candidate inside the cautious limits, or else draws it in to a setting that is.
void Design::confine(Models& models, const Caution& caution) {
  constexpr int most_halvings = 12;
  const auto is_safe = [&] {
    return caution.allows(models, in_steps_.plus) && caution.allows(models, in_steps_.minus);
  };
  if (is_safe()) return;
  SmallVector middle = (in_steps_.plus + in_steps_.minus) / 2;
  SmallVector half = (in_steps_.plus - in_steps_.minus) / 2;
  caution.shift_inside(models, region_, middle, half);
  for (int halving = 0; halving < most_halvings; ++halving) {
    place(middle, half);
    if (is_safe()) return;
    middle = (middle + caution.anchor) / 2;
    half /= 2;
  }
  place(caution.anchor, SmallVector::Zero(half.size()));
}

void Design::load(const Fit& loss, const Entry& entry) {
  const Polynomial& model = loss.model;
  model.basis.evaluate(entry.plus - model.origin, rows_.col(of_mean));
  model.basis.evaluate(entry.minus - model.origin, work_);
  rows_.col(of_difference) = (rows_.col(of_mean) - work_) / 2;
  rows_.col(of_mean) -= rows_.col(of_difference);
  PairGeometry geometry = geometry_of(region_, entry.plus, entry.minus);
  expect(geometry, rows_.col(of_difference).dot(model.coefficients),
         rows_.col(of_mean).dot(model.coefficients) - centre_value_);
  rows_.col(of_mean) -= level_row_;
  for (const Kind kind : {of_difference, of_mean}) {
    variances_[kind] =
        loss.components(kind).cautious_variance(geometry.loadings(kind, model.basis, repeats_));
  }
}

double Design::gain(Kind kind) {
  pace(covariance_.size() * 7 / 8 + influence_.size() + 20 * work_.size());
  work_.noalias() = covariance_.selfadjointView<Eigen::Lower>() * rows_.col(kind);
  shift_.noalias() = influence_ * rows_.col(kind);
  variances_[kind] += std::max(rows_.col(kind).dot(work_), 0.0);
  return shift_.squaredNorm() / variances_[kind];
}

void Design::commit(Kind kind) {
  static_cast<void>(gain(kind));
  pace(covariance_.size() + 2 * influence_.size() + 60 * work_.size());
  for (Index k = 0, rest = work_.size(); rest > 0; ++k, --rest) {
    const double share = work_[k] / variances_[kind];
    covariance_.col(k).tail(rest) -= share * work_.tail(rest);
    influence_.col(k) -= share * shift_;
  }
}

}  // namespace dither::detail

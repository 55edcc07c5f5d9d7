#include "engine/methods/auto/designs/aimed_design.hpp"

namespace dither::detail {
namespace {

/// More distinct pairs in a round would crowd the earlier rounds out of the archive.
Index most_distinct(Index size) { return size + 3; }
Index candidates_for(Index count) { return 3 * count + 12; }

}  // namespace

AimedDesign::AimedDesign(const Domain& domain)
    : offsets_(Eigen::MatrixXd::Zero(domain.size(), candidates_for(most_distinct(domain.size())))),
      halves_(offsets_),
      plan_(Eigen::MatrixXd::Zero(domain.size(), 2 * most_distinct(domain.size()))),
      chosen_(Eigen::ArrayXi::Zero(most_distinct(domain.size()))),
      order_(chosen_),
      reaches_(Eigen::MatrixXd::Zero(2 * domain.size(), 2 * offsets_.cols())),
      errors_(Eigen::ArrayXd::Zero(reaches_.cols())),
      shape_(SmallMatrix::Identity(domain.size(), domain.size())),
      random_(domain.problem->seed, 1),
      candidate_(domain.size()) {}

void AimedDesign::size_round(Index size, const Progress& progress) {
  // Shorter rounds use new readings sooner, and take more refits.
  constexpr double share_of_settled = 0.33, shortest = 1.4;
  const auto wanted =
      static_cast<Index>(std::max({shortest + static_cast<double>(size) / 4,
                                   share_of_settled * progress.settled, progress.least_length}));
  next_laps_ = (wanted - 1) / most_distinct(size) + 1;
  count_ = wanted / next_laps_;
  candidates_ = candidates_for(count_);
}

void AimedDesign::adopt_plan() {
  for (Index k = 0; k < count_; ++k) {
    plan_.middleCols<2>(2 * k) << offsets_.col(chosen_[k]), halves_.col(chosen_[k]);
    order_[k] = static_cast<int>(k);
  }
  planned_ = count_;
  laps_ = next_laps_;
  handed_out_ = 0;
}

// Laps swap the sides and shuffle the pairs, so that whatever depends on their order is mere noise.
// A round of one lap repeats a pair now and then, which tells noise from misfit.
Index AimedDesign::next(const Vector& centre, Probe& probe) {
  const bool repeats = ++total_ >= next_repeat_ && laps_ == 1 && handed_out_ > 0;
  const Index lap = handed_out_ / planned_;
  const Index place = handed_out_ % planned_;
  if (repeats) {
    next_repeat_ = total_ + repeat_period;
  } else {
    const auto ahead = lap == 0 ? 0 : random_.below(static_cast<std::uint64_t>(planned_ - place));
    std::swap(order_[place], order_[place + static_cast<Index>(ahead)]);
    last_ = order_[place];
    ++handed_out_;
  }
  probe.middle = centre + plan_.col(2 * last_);
  probe.half = plan_.col(2 * last_ + 1) *= -1;
  return repeats ? unplanned : last_;
}

void AimedDesign::check(const Region& region, const Domain& domain, Probe& probe) {
  probe.half = domain.within_steps(region.radius / 2 * direction(domain));
  for (Index i = 0; i < probe.half.size(); ++i) {
    double& half = probe.half[i];
    const double cell = domain.cell(i, region.centre[i]);
    if (cell > 0) half = std::trunc(2 * half / cell) * cell / 2;
    const auto is_inside = [&](double z) { return z >= domain.low[i] && z <= domain.high[i]; };
    if (!is_inside(region.centre[i] - 2 * half))
      half = is_inside(region.centre[i] + 2 * half) ? -half : 0;
  }
  // A hard constraint might shift it off the centre.
  if (domain.problem->any_hard) probe.half.setZero();
  probe.middle = region.centre - probe.half;
}

void AimedDesign::fail(Index number) {
  constexpr double drawn_in = 0.7;
  if (number == unplanned) number = last_;
  if (number < planned_) plan_.middleCols<2>(2 * number) *= drawn_in;
}

// The other parameters make up for those that are held, or every round would narrow the next.
SmallVector AimedDesign::direction(const Domain& domain) {
  SmallVector signs(shape_.rows());
  for (Index i = 0; i < signs.size(); ++i) signs[i] = domain.is_held(i) ? 0 : random_.sign();
  const double moved = std::max(signs.squaredNorm(), 1.0);
  signs *= std::sqrt(static_cast<double>(signs.size()) / moved);
  return shape_.lazyProduct(signs);
}

void AimedDesign::plan_blind(Domain& domain, double radius, const Progress& progress) {
  size_round(domain.size(), progress);
  for (Index k = 0; k < count_; ++k) {
    chosen_[k] = static_cast<int>(k);
    halves_.col(k) = domain.within_steps(radius * direction(domain));
    offsets_.col(k) = std::max(radius - 1, 0.0) * random_.uniform() * direction(domain);
  }
  adopt_plan();
  // Readings that are all alike may differ further out.
  constexpr double widening = 1.15;
  wanted_radius = progress.told > 0 ? widening * radius : radius;
}

// Most candidates are centred, and lie along the axes whose slopes matter most. The rest are
// offset, which shows the curvature.
void AimedDesign::draw(Models<Kriging>& models, Domain& domain, const DenseStep& step,
                       double radius, Index k, Joint& joint) {
  const Vector& centre = step.target;
  constexpr double spread = 1.1;  // In doublings, either way.
  constexpr double offset_chance = 0.42, most_offset = 0.75;
  const double size = radius * portable_pow(2, random_.uniform(-spread, spread));
  const double offset_share =
      random_.uniform() < offset_chance ? most_offset * random_.uniform() : 0;
  constexpr double aimed_chance = 0.8;
  SmallVector way = direction(domain);
  if (random_.uniform() < aimed_chance && step.slope_doubts.norm() > tiny) {
    for (Index i = 0; i < way.size(); ++i)
      way[i] = random_.sign() * step.slope_doubts[i] / std::sqrt(step.stiffness[i]);
    way = SmallVector(step.axes.lazyProduct(way));
    way /= models.objective().length(way) + tiny;
  }
  const SmallVector wanted = size * std::sqrt(1 - offset_share) * way;
  // What a step takes from one parameter is made up by the others, as far as they can.
  const double cut = domain.within_steps(wanted).norm() / wanted.norm();
  candidate_.half = domain.within_steps(wanted / cut);
  candidate_.middle = centre;
  if (offset_share > 0) {
    const double kept = candidate_.half.squaredNorm() / wanted.squaredNorm() * (1 - offset_share);
    candidate_.middle += size * std::sqrt(1 - std::min(kept, 1.0)) * direction(domain);
  }
  // A pair across one cell of a grid must go up as often as down.
  for (Index i = 0; i < centre.size() && domain.problem->space.any_grid; ++i) {
    const double cell = domain.cell(i, centre[i]);
    if (2 * std::abs(candidate_.half[i]) > cell) continue;
    candidate_.middle[i] += random_.uniform(-cell, cell) / 2;
    candidate_.half[i] = random_.uniform() < 0.5 ? 0 : std::copysign(cell / 2, candidate_.half[i]);
  }
  models.shift_inside(domain, step.normals(), candidate_);
  domain.realise(candidate_);
  offsets_.col(k) = candidate_.middle - centre;
  halves_.col(k) = candidate_.half;
  joint.points.middleCols<2>(2 * (centre.size() + k) + 1) << candidate_.middle + candidate_.half,
      candidate_.middle - candidate_.half;
}

// What matters is the loss along each axis beside that at the centre, and the more so where it is
// flat.
void AimedDesign::weigh(Kriging& model, const DenseStep& step, double boldness, Joint& joint) {
  // In steps. Beyond, the loss must not rise above the noise.
  constexpr double always_allowed = 2.5;
  constexpr double most_rise = 0.4;  // Of the noise.
  const Index centre = reaches_.rows();
  const Index sides = 2 * candidates_;
  for (Index k = 0; k < centre; ++k) {
    const double weight = 1 / (joint.points.col(k) - joint.points.col(centre)).norm() *
                          step.axes.col(k / 2).norm() / std::sqrt(step.stiffness[k / 2]);
    reaches_.row(k).head(sides) =
        weight *
        (joint.covariance.row(k) - joint.covariance.row(centre)).segment(centre + 1, sides);
  }
  const auto laps = static_cast<double>(next_laps_);
  for (Index k = 0; k < sides; ++k) {
    const Index point = centre + 1 + k;
    const double rise = std::abs(joint.mean[point] - joint.mean[centre]);
    const bool is_near =
        (joint.points.col(point) - joint.points.col(centre)).cwiseAbs().maxCoeff() <=
        always_allowed * boldness;
    errors_[k] = is_near || rise < most_rise * std::sqrt(model.noise())
                     ? model.error_at(joint.points.col(point), joint.mean[point], laps)
                     : infinity;
  }
  joint.covariance.block(centre + 1, centre + 1, sides, sides).array() +=
      model.wander(laps * static_cast<double>(count_) / 2) - model.wander(0);
}

void AimedDesign::pick(Kriging& model, Index turn, Joint& joint) {
  const Index sides = 2 * candidates_;
  auto covariance = joint.covariance.block(reaches_.rows() + 1, reaches_.rows() + 1, sides, sides);
  const double shared = model.shared_noise_variance() / static_cast<double>(next_laps_);
  // The mean and the difference of a pair, made uncorrelated and of unit variance.
  const auto whitening = [&](Index k) -> Eigen::Matrix2d {
    const Eigen::Matrix2d sum = covariance.block<2, 2>(2 * k, 2 * k) +
                                Eigen::Matrix2d(errors_.segment<2>(2 * k).matrix().asDiagonal());
    const double difference = sum.trace() - 2 * sum(0, 1);
    const double lean = (sum(0, 0) - sum(1, 1)) / difference;
    const double mean = sum.sum() + 4 * shared - square(lean) * difference;
    const double one = 1 / std::sqrt(difference), other = 1 / std::sqrt(mean);
    return Eigen::Matrix2d{{one, other * (1 - lean)}, {-one, other * (1 + lean)}};
  };
  Index best = -1;
  double most = 0;
  for (Index k = 0; k < candidates_; ++k) {
    if (errors_.segment<2>(2 * k).sum() == infinity) continue;
    const double gain = reaches_.middleCols<2>(2 * k).lazyProduct(whitening(k)).squaredNorm();
    if (gain > most) most = gain, best = k;
  }
  chosen_[turn] = static_cast<int>(best >= 0 ? best : turn);
  if (best < 0) return void(offsets_.col(turn).setZero());
  const Eigen::Matrix2d white = whitening(best);
  auto seen = joint.whitened.topLeftCorner(sides, 2);
  seen = covariance.middleCols<2>(2 * best).lazyProduct(white);
  const SmallMatrix reached = reaches_.middleCols<2>(2 * best).lazyProduct(white);
  reaches_.leftCols(sides) -= reached.lazyProduct(seen.transpose());
  for (Index k = 0; k < sides; ++k)
    covariance.col(k) -= seen.col(0) * seen(k, 0) + seen.col(1) * seen(k, 1);
  errors_[2 * best] = infinity;
}

// With little noise a narrow pair always tells most of the slope, so the radius is held up by the
// moves that are being made, and may fall only as fast as readings fill the region.
void AimedDesign::adapt_radius(Kriging& loss, double radius, const Progress& progress) {
  constexpr double halvings = 2;  // For each parameter's worth of pairs.
  constexpr double long_move = 0.42, after_confirmed = 1.25;
  const auto count = static_cast<double>(count_);
  const auto size = static_cast<double>(shape_.rows());
  double squares = 0;
  for (const int k : chosen_.head(count_))
    squares += square(loss.length(offsets_.col(k))) + square(loss.length(halves_.col(k)));
  const double slowest = portable_pow(2, -halvings * static_cast<double>(length()) / (size + 2));
  double factor = std::max(std::sqrt(squares / count) / radius, slowest);
  if (progress.outcome != Trust::Outcome::poor && 2 * progress.move > long_move * radius) {
    const double most = progress.outcome == Trust::Outcome::confirmed ? after_confirmed : 1;
    factor = std::max(factor,
                      std::min(most, portable_pow(progress.move / (long_move * radius), 1.0 / 3)));
  }
  wanted_radius = std::max(radius * factor, progress.opening);
}

void AimedDesign::plan(Models<Kriging>& models, const DenseStep& step, Domain& domain,
                       double radius, const Progress& progress, Kriging::Workspace& room,
                       Stages& stages) {
  constexpr double least_reach = 0.1;  // In radii.
  const Index size = domain.size();
  Joint& joint = room.joint;
  Kriging& model = step.noisiest < 0 ? models.objective() : models.model_of(step.noisiest);
  stages.once(100 * size * size, [&] {
    size_round(size, progress);
    shape_ = models.objective().frame().outward / (radius * std::sqrt(size));
    const double by_move = progress.move / radius / std::sqrt(size) / 2;
    const SmallVector reach = step.slope_doubts.cwiseQuotient(step.stiffness)
                                  .cwiseMax(std::max(by_move, least_reach))
                                  .cwiseMin(1);
    Kriging::lay_axes(step.target, step.axes * reach.asDiagonal(), 1, joint);
  });
  stages.each(candidates_,
              3000 + (domain.is_cautious || domain.problem->any_hard ? 15'000 : 1000) *
                         domain.problem->row_count(),
              [&](Index k) { draw(models, domain, step, radius, k, joint); });
  model.predict(2 * (size + candidates_) + 1, joint, stages);
  stages.once(2000 * candidates_, [&] { weigh(model, step, domain.boldness(), joint); });
  stages.each(count_, 20 * candidates_ * (candidates_ + 2 * size + 10),
              [&](Index turn) { pick(model, turn, joint); });
  stages.once(8000, [&] {
    adopt_plan();
    adapt_radius(models.objective(), radius, progress);
  });
}

}  // namespace dither::detail

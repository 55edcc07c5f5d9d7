#include "engine/methods/auto/outputs/informative_design.hpp"

#include "engine/methods/auto/acquisition/exploration.hpp"
#include "engine/numerics/dense.hpp"

namespace dither::detail {
namespace {

/// In steps. Rounding would spoil a slope from a narrower pair.
constexpr double least_width = 1e-9;

Vector random_signs(const Domain& domain, Random& random) {
  return Vector::NullaryExpr(
      domain.size(), [&](Index i) { return domain.low[i] < domain.high[i] ? random.sign() : 0; });
}

Vector random_normal(Index size, Random& random) {
  return Vector::NullaryExpr(size, [&] { return random.normal(); });
}

/// Keeps each side within the steps and within `reach` of the centre, where it can be measured.
Probe fitted(Domain& domain, const Vector& centre, const Vector& offset, Vector half, double reach,
             double roam) {
  const Vector most = (domain.boldness() * domain.widest).cwiseMin(reach);
  half = half.cwiseMin(most).cwiseMax(-most);
  const Vector room = (most.array() + roam).min(reach) - half.array().abs();
  Probe probe(0);
  probe.middle = centre + offset.cwiseMin(room).cwiseMax(-room);
  probe.half = std::move(half);
  domain.realise(probe);
  return probe;
}

/// A loss that is read as one number is flat at its optimum, and is best placed from far off. That
/// is allowed where a search of one loss would probe the whole box.
double roam_for(const Problem& problem) {
  constexpr double in_a_box = 2;  // In steps.
  const bool has_limits = problem.channels > 1 || !problem.formula_limits.empty();
  return !derives_loss(problem.study) && !has_limits && Exploration::suits(problem.study) ? in_a_box
                                                                                          : 0;
}

/// The chance that both sides can be measured.
double chance_within(const Edge& edge, const Probe& probe) {
  const double furthest = edge.normal.dot(probe.middle) + std::abs(edge.normal.dot(probe.half));
  return std::clamp((edge.failed - furthest) / (edge.failed - edge.read), 1e-3, 1.0);
}

}  // namespace

InformativeDesign::InformativeDesign(const Domain& domain) : roam_(roam_for(*domain.problem)) {}

void InformativeDesign::plan_blind(Domain& domain, bool has_probed) {
  constexpr double boldest = 1000;
  clear();
  if (!has_probed) return;
  if (domain.is_guessed && width >= domain.boldness())
    domain.scale = std::min(2 * domain.scale, boldest);
  width = std::min(2 * width, domain.boldness() * domain.widest.maxCoeff());
}

void InformativeDesign::plan(Prospect& prospect, const Precision* precision, Random& random) {
  clear();
  if (precision != nullptr) choose_judges(prospect, *precision, random);
  if (judges_.empty()) set_width_by_noise(prospect);
  width = std::clamp(width, least_width,
                     prospect.domain->boldness() * prospect.domain->widest.maxCoeff());
}

// Wide enough for the slopes to stand well above the noise, and more where much of the loss is
// left, since that multiplies their errors. But what the polynomials lack must stay small beside
// them.
void InformativeDesign::set_width_by_noise(const Prospect& prospect) {
  constexpr double by_noise = 64, by_miss = 0.1, most_misfit = 0.03;  // Ratios of variances.
  double signal = 0, noise = 0, miss = 0, misfit = 0;
  for (Index k = 0; const SeriesFit& fit : prospect.model->fits) {
    const double weight = prospect.weight[k], force = prospect.force[k];
    const double lacking = fit.misfit.variances[Misfit::first_order];
    if (weight > 0) {
      signal += weight * (prospect.slopes_of(k).squaredNorm() + lacking);
      noise += weight * fit.misfit.of_one_reading();
      miss += square(force) / weight;
      misfit += weight * (fit.misfit.remainder(square(width)) - lacking * square(width));
    }
    ++k;
  }
  double wanted = signal > 0 ? std::sqrt((by_noise * noise + by_miss * miss) / signal) : infinity;
  if (misfit > noise)
    wanted = std::min(wanted, width * std::sqrt(most_misfit * signal * square(width) / misfit));
  width = std::clamp(wanted, width / 3, 2 * width);
}

// The slope is judged to either side of the centre, since the optimum is not known to be there.
// That makes the bends count, in so far as they matter.
void InformativeDesign::choose_judges(const Prospect& prospect, const Precision& precision,
                                      Random& random) {
  constexpr std::size_t most_judges = 12;  // A sample, so that a pair costs no more with thousands.
  constexpr double astray = 0.5;           // Standard deviations.
  constexpr double unheld = 0.03;          // Of the stiffness with which a blind direction is held.
  const Index size = prospect.size();
  // In a blind direction, the regret is taken to be what the stiffness there makes of it.
  Eigen::MatrixXd root(size, precision.root.cols() + precision.blindness.stiffness.size());
  root.leftCols(precision.root.cols()) = precision.root;
  for (Index k = 0; k < precision.blindness.stiffness.size(); ++k) {
    root.col(precision.root.cols() + k) =
        precision.blindness.directions.col(k) /
        std::sqrt(precision.blindness.stiffness[k] * unheld + tiny);
  }
  if (root.cols() == 0) return;
  axes_ = root;
  const Eigen::MatrixXd whitening = root.transpose();
  const Vector whitened =
      times(whitening, times(precision.covariance, root)).diagonal().cwiseMax(0).cwiseSqrt();
  Vector stray = astray * times(root, whitened.cwiseProduct(random_normal(root.cols(), random)));
  stray *= std::min(1.0, 1 / (move_length(stray, *prospect.domain) + tiny));

  const Vector there = prospect.offset(prospect.point);
  Vector stakes(prospect.model->series());
  for (Index k = 0; const SeriesFit& fit : prospect.model->fits) {
    stakes[k] =
        fit.has_varied()
            ? (prospect.weight[k] + square(prospect.force[k]) / (precision.regret + tiny) / 100) *
                  fit.doubt(there)
            : 0;
    ++k;
  }
  // Systematic sampling, in proportion to the root of each one's stake.
  const Vector chances =
      stakes.cwiseSqrt() * (static_cast<double>(most_judges) / (stakes.cwiseSqrt().sum() + tiny));
  const bool takes_all = std::cmp_less_equal((stakes.array() > 0).count(), most_judges);
  double position = random.uniform();
  for (Index k = 0; k < stakes.size(); ++k) {
    const double chance = takes_all && stakes[k] > 0 ? 1 : std::min(chances[k], 1.0);
    position += chance > 0 ? chance : 0;
    if (position < 1) continue;
    position -= 1;
    const SeriesFit& fit = (*prospect.model)[k];
    const Vector pull = precision.pull(k);
    Judge& judge = judges_.emplace_back(Judge{k, times_transposed(fit.root, fit.root),
                                              Eigen::MatrixXd(2 * root.cols(), fit.basis.size())});
    for (const Index side : {0, 1}) {
      const Vector shift = (side == 0 ? 1 : -1) * stray;
      const TermVector local = fit.basis.locate(prospect.offset(prospect.point + shift));
      const Eigen::MatrixXd slopes = fit.basis.slope_features(local);
      Eigen::MatrixXd error = pull.lazyProduct(fit.basis.features(local).transpose());
      for (Index j = 0; const int i : fit.basis.touches) {
        if (i < size) error.row(i) += (prospect.force[k] + pull.dot(shift)) * slopes.row(j);
        ++j;
      }
      judge.stake.middleRows(side * root.cols(), root.cols()) =
          times(whitening, error) / std::sqrt(chance);
    }
  }
}

/// Its largest entry is 1.
Vector InformativeDesign::direction(const Domain& domain, const ResponseModel& model,
                                    Random& random) const {
  Vector way = random_signs(domain, random);
  const std::uint64_t family = random.below(4);
  if (family == 1) {
    way = times(axes_, random_normal(axes_.cols(), random));
  } else if (family >= 2) {
    // Towards where some judge's slopes are most in doubt.
    const Judge& judge = judges_[random.below(judges_.size())];
    const Basis& basis = model[judge.series].basis;
    Vector own = random_normal(basis.own, random);
    for (std::uint64_t turn = 0; turn < family - 1; ++turn)
      own = times(judge.covariance.block(1, 1, basis.own, basis.own), own).normalized();
    way.setZero();
    for (Index k = 0; k < basis.own; ++k) {
      if (const int i = basis.touches[static_cast<std::size_t>(k)]; i < way.size()) way[i] = own[k];
    }
  }
  way = (domain.low.array() < domain.high.array()).select(way, 0);
  return way / (way.cwiseAbs().maxCoeff() + tiny);
}

Vector InformativeDesign::appraise(const ResponseModel& model, std::span<const Probe> probes,
                                   const Vector& context, bool commit) {
  const Index count = std::ssize(probes);
  Eigen::MatrixXd offsets(2 * count, model.origin.offset(probes[0].middle, context).size());
  for (Index k = 0; const Probe& probe : probes) {
    offsets.row(k) = model.origin.offset(probe.middle + probe.half, context);
    offsets.row(count + k++) = model.origin.offset(probe.middle - probe.half, context);
  }
  Vector worth = Vector::Zero(count);
  for (Judge& judge : judges_) {
    const SeriesFit& fit = model[judge.series];
    Eigen::MatrixXd locals = fit.basis.locate(offsets);
    Eigen::MatrixXd features = fit.basis.features(locals);
    to_means_and_differences(features);
    // The next fit will be about the round's centre.
    locals.rowwise() -= fit.basis.locate(model.origin.offset(centre_, context)).transpose();
    to_means_and_differences(locals);
    const Eigen::ArrayXd distances = fit.distances(locals);
    const Eigen::MatrixXd shared = times(features, judge.covariance);
    const Vector variances = shared.cwiseProduct(features).rowwise().sum().cwiseMax(0) +
                             fit.row_variances(distances.head(count), distances.tail(count));
    const Eigen::MatrixXd stakes = times_transposed(shared, judge.stake);
    for (Index k = 0; k < count; ++k) {
      // The difference counts for what it adds to the mean.
      const Index other = count + k;
      const double overlap = shared.row(k).dot(features.row(other)) / variances[k];
      const double rest =
          std::max(variances[other] - square(overlap) * variances[k], 1e-12 * variances[other]);
      worth[k] += stakes.row(k).squaredNorm() / variances[k] +
                  (stakes.row(other) - overlap * stakes.row(k)).squaredNorm() / rest;
      if (!commit) continue;
      const Vector mean = shared.row(k), difference = shared.row(other) - overlap * shared.row(k);
      judge.covariance -= (mean / variances[k]).lazyProduct(mean.transpose()) +
                          (difference / rest).lazyProduct(difference.transpose());
    }
  }
  return worth;
}

Probe InformativeDesign::next(Domain& domain, const ResponseModel& model, const Vector& centre,
                              const Vector& context, const Edge& edge, double reach,
                              Random& random) {
  constexpr int candidates = 20, variants = 10;
  constexpr double range = 6;  // By which a candidate may be wider or narrower than the last pairs.
  constexpr double offsets = 0.4;  // The share whose middle is not the centre.
  const Vector none = Vector::Zero(centre.size());
  if (judges_.empty()) {
    // Some are narrower, to tell the level from the bends.
    constexpr double narrow = 0.25;
    const double own =
        std::min(width * (random.uniform() < narrow && model.has_varied() ? 1.0 / 3 : 1), reach);
    const Vector plus = own * random_signs(domain, random);
    const Vector minus =
        domain.has_many() ? Vector(own * random_signs(domain, random)) : Vector(-plus);
    return fitted(domain, centre, (plus + minus) / 2, (plus - minus) / 2, reach, roam_);
  }
  // A long round goes through its pairs again.
  if (std::ssize(planned_) >= 16 + 4 * centre.size()) {
    const Probe& again = planned_[handed_out_++ % planned_.size()];
    return fitted(domain, centre, again.middle, again.half, reach, roam_);
  }
  centre_ = centre;
  // A few go where they like, or the edge could never be found to lie further out.
  const bool minds_edge = edge.stands() && random.uniform() < 0.75;
  std::vector<Probe> probes{fitted(domain, centre, none, none, reach, roam_)};
  Probe best = probes[0];
  double most = -1;
  const auto choose = [&] {
    const Vector worth = appraise(model, probes, context, false);
    for (Index k = 0; const Probe& probe : probes) {
      const double own = worth[k++] * (minds_edge ? chance_within(edge, probe) : 1);
      if (own > most) most = own, best = probe;
    }
    probes.clear();
  };
  for (int k = 1; k < candidates; ++k) {
    const double size = width * portable_pow(range, random.uniform(-1, 1));
    const Vector offset = random.uniform() < offsets
                              ? Vector(std::min(size, 1 + roam_) * direction(domain, model, random))
                              : none;
    probes.push_back(
        fitted(domain, centre, offset, size * direction(domain, model, random), reach, roam_));
  }
  choose();
  for (int k = 0; k < variants; ++k) {
    const Vector stretch = Vector::NullaryExpr(centre.size(), [&, all = random.normal()] {
      return portable_exp(0.5 * (all + random.normal()));
    });
    probes.push_back(fitted(domain, centre, stretch.cwiseProduct(best.middle - centre),
                            stretch.cwiseProduct(best.half), reach, roam_));
  }
  choose();
  appraise(model, std::span(&best, 1), context, true);
  const double size = ((best.middle - centre).cwiseAbs() + best.half.cwiseAbs()).maxCoeff();
  if (size > least_width) width = std::sqrt(width * size);
  planned_.push_back(best);
  planned_.back().middle -= centre;
  return best;
}

}  // namespace dither::detail

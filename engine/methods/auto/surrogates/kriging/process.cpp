#include "engine/methods/auto/surrogates/kriging/process.hpp"

namespace dither::detail {
namespace {

/// Of a site's own variance, so that the factorisation stays clear of rounding.
constexpr double jitter = 1e-13;
/// How many times the signal and the noise a variance must be to leave its part all but free.
constexpr double vague = 100;

}  // namespace

Joint::Joint(Index size, Index most_points, Index most_sites)
    : points(Eigen::MatrixXd::Zero(size, most_points)),
      mean(Vector::Zero(most_points)),
      covariance(Eigen::MatrixXd::Zero(most_points, most_points)),
      kernel(size, most_points),
      whitened(Eigen::MatrixXd::Zero(most_sites, most_points)) {}

Process::Workspace::Workspace(Index size, Index most_points, Index most_sites)
    : inverse_factor(Eigen::MatrixXd::Zero(most_sites, most_sites)),
      precision(inverse_factor),
      pulls(Eigen::MatrixXd::Zero(most_sites, parts)),
      joint(size, most_points, most_sites) {}

Process::Process(const Quantity& quantity, Index most_sites)
    : sites(quantity.size, most_sites),
      variances(decltype(variances)::Zero()),
      quantity_(quantity),
      usual_(variances),
      factor_(Eigen::MatrixXd::Zero(most_sites, most_sites)),
      weights_(Vector::Zero(most_sites)),
      is_screened_(decltype(is_screened_)::Constant(most_sites, false)),
      terms_(most_sites, correlated_parts),
      scratch_(most_sites),
      ends_(quantity.size, 2) {}

void Process::rescale(double factor) {
  for (Index k = 0; k < shapes; ++k) variances[k] *= portable_pow(factor, 2 * Kernel::degrees()[k]);
  variances[roughness] *= square(square(factor));
}

// Beyond the second order a smooth quantity is expected to fall off, and the more so in a region
// that is smaller than a step. What is only noise says nothing of those orders.
void Process::expect(double radius, double now, bool afresh) {
  // The usual shares of the signal. They only centre priors that span several decades.
  constexpr double uneven = 0.2, cubic = 5e-3, quartic = 5e-4;
  constexpr double short_share = 1e-3, long_share = 0.015, rough_share = 3e-6;
  constexpr double noise_share = 4e-3, stale_share = 0.01;
  const double signal = sites.signal;
  constexpr double feared = 10;  // A guard may steepen on any scale, and must not be surprised.
  const double smallness = quantity_.is_guard ? feared : std::min(square(radius), 1.0);
  const double shown = variances.head<lopsided_bowl>().sum();
  const double third = smallness * (afresh ? signal : std::min(signal, shown));
  usual_.head<shapes>() << signal, signal, uneven * signal, uneven * signal, cubic * third,
      cubic * third, cubic * third, quartic * smallness * third, quartic * smallness * third,
      quartic * smallness * third, short_share * third, short_share * third, long_share * third,
      long_share * third;
  usual_[roughness] = rough_share * smallness * third;
  if (!afresh) share_evidence();
  if (!afresh && quantity_.has_levels) expect_skew();
  usual_[plain_noise] = noise_share * signal;
  usual_[staleness] = stale_share * signal;
  now_ = std::max(now, 1.0);
  if (afresh) variances[plain_noise] = usual_[plain_noise];
  expect_beside_noise();
  if (afresh) variances = usual_;
}

// The parts beyond a quadratic come and go together. Those that are seen to be absent, or large,
// speak for those that the readings cannot show.
void Process::share_evidence() {
  constexpr double kinship = 0.65;  // How far their priors follow their mean logarithm.
  auto usual = usual_.segment<shapes - lopsided_bowl>(lopsided_bowl);
  double logs = 0;
  for (Index k = lopsided_bowl; k < shapes; ++k)
    logs += portable_log(variances[k] / usual_[k] + tiny);
  usual *= portable_exp(kinship * logs / static_cast<double>(usual.size()));
}

// A skew biases every wide pair alike, so it shows only if pairs are spent on it. But the even
// orders show in the levels, and the third is expected to lie between the second and the fourth.
void Process::expect_skew() {
  constexpr double as_ripple = 5;  // A ripple's variance, for one of its third order.
  constexpr double unseen =
      5e-4;  // Of the second order. So little of the fourth is only its prior.
  const double second = even_order(bowl, 1), fourth = even_order(steepening_bowl, 2);
  const double third = std::sqrt(second * std::clamp(fourth - unseen * second, 0.0, second));
  usual_[short_odd] = std::max(usual_[short_odd], as_ripple * third);
}

/// The variance of the order 2 `half`: that of three polynomials from `first` on, and the ripples'.
double Process::even_order(Shape first, int half) const {
  double sum = variances.segment<3>(first).sum();
  for (const Shape ripples : {short_even, long_even})
    sum += variances[ripples] * portable_pow(Kernel::sharpness_of(ripples), 2 * half);
  return sum;
}

void Process::expect_beside_noise() {
  // The usual shares of the plain noise, which for drift are over the whole run.
  constexpr double by_height = 0.02, shared_share = 1, drift_share = 0.02;
  const double noise = variances[plain_noise];
  usual_[noise_by_height] = by_height * noise / (sites.signal + noise);
  usual_[shared_noise] = shared_share * noise;
  usual_[wandering_level] = drift_share * noise / now_;
  usual_[ramping_level] = drift_share * noise / square(now_);
  level_ = vague * (sites.signal + noise);
}

double Process::misfit(double norm) const { return variances[roughness] * std::min(4 * norm, 1.0); }

double Process::load(Part part, Index site) const {
  if (part == roughness) return std::min(4 * sites.kernel.squared_norms(sites.count)[site], 1.0);
  if (part == shared_noise) return sites.shared[site];
  return sites.variance[site] * (part == plain_noise ? 1 : square(sites.height[site]));
}

/// Where only differences mean anything, each pair has a level of its own.
double Process::shared_variance(Index site) const {
  if (quantity_.has_levels) return variances[shared_noise] * sites.shared[site];
  return vague * (level_ + vague * terms_.row(0).head<shapes>().dot(variances.head<shapes>()));
}

auto Process::column_terms(Index site, Index first) {
  const Index rows = sites.count - first;
  auto terms = terms_.topRows(rows);
  sites.kernel.covariances(sites.kernel, site, first, terms);
  const auto term = [&](Index part) { return terms.col(part).array(); };
  const auto ages = sites.age.segment(first, rows);
  term(wandering_level) = ages.min(sites.age[site]);
  term(ramping_level) = ages * sites.age[site];
  term(staleness) = sites.stale[site] * sites.stale.segment(first, rows) *
                    (1 + term(plane) + term(any_square) + 4 * (term(short_even) + term(short_odd)));
  return terms;
}

void Process::build_column(Index site) {
  auto column = factor_.col(site).segment(site, sites.count - site);
  add_columns(column_terms(site, site), variances.data(), 1, column.setConstant(level_).data());
  const bool is_second = sites.side[site] == 1;
  // Both sides must be given the same, which the first has left beside the diagonal.
  const double shared = is_second ? factor_(site - 1, site) : shared_variance(site);
  column[0] += shared;
  if (sites.partner[site] > site) column[1] += factor_(site, site + 1) = shared;
  for (const Part part : {plain_noise, noise_by_height, roughness}) {
    column[0] += variances[part] * load(part, site);
  }
  column[0] = (column[0] + sites.vagueness[site]) * (1 + jitter) + sites.discount[site];
}

void Process::solve(Stages& stages) {
  const Index count = sites.count;
  auto matrix = factor_.topLeftCorner(count, count);
  stages.each(count, count * (count / 6 + 3 * quantity_.size + 30) + 500, [&](Index site) {
    build_column(site);
    const double own = matrix(site, site);
    if (factorise_column(matrix, site, scratch_.data())) return;
    matrix.col(site).tail(count - site).setZero();  // Rounding has left it nothing to tell.
    matrix(site, site) = std::sqrt(vague * own);
  });
  stages.once(2 * count * count, [&] {
    weights_.head(count) = sites.target.head(count);
    forward_substitute(matrix, weights_.head(count));
    back_substitute(matrix, weights_.head(count));
  });
}

void Process::learn(Archive& archive, bool screens, Workspace& room, Stages& stages) {
  const Index count = sites.count;
  auto inverse = room.inverse_factor.topLeftCorner(count, count);
  auto precision = room.precision.topLeftCorner(count, count);
  stages.each(count, count * count / 5 + 200,
              [&](Index k) { invert_column(factor(), k, inverse, scratch_.data()); });
  stages.each(count, count * count / 5 + 200, [&](Index k) {
    square_column(inverse, k, precision, scratch_.data());
    is_screened_[k] = false;
    evidence_ = {};
  });
  stages.each(screens ? count : 0, count * (2 * count + 50),
              [&](Index /*turn*/) { return !discount_farthest(archive, room); });
  stages.each(count, count * (4 * quantity_.size + 80) + 1000,
              [&](Index site) { weigh_column(site, room); });
  stages.each(parts, count * count / 2 + 1500, [&](Index part) {
    const auto pull = room.pulls.col(part).head(count);
    add_columns(precision, pull.data(), 1, scratch_.setZero().data());
    Evidence& evidence = evidence_[static_cast<std::size_t>(part)];
    evidence.seen = variances[part] * pull.dot(weights_.head(count));
    evidence.expected *= variances[part];
    evidence.share =
        square(variances[part]) * pull.dot(scratch_.head(count)) / (evidence.seen + tiny);
  });
  stages.once(100 * count, [&] { weigh_repeats(screens), find_heights(room); });
  stages.each(parts, 10'000, [&](Index part) {
    if (variances[part] == 0) return;
    variances[part] *=
        rescaling(evidence_[static_cast<std::size_t>(part)], variances[part] / usual_[part]);
  });
  stages.once(1000, [&] { bound_variances(); });
}

double Process::deviate(Index site, const Workspace& room) const {
  constexpr double least_share = 1e-6;  // Below this the subtraction is rounding.
  const double variance = 1 / room.precision(site, site);
  return weights_[site] * variance /
         std::sqrt(std::max(variance - sites.discount[site], least_share * variance));
}

Estimate Process::miss(Index site, const Workspace& room) const {
  const double variance = 1 / room.precision(site, site);
  return {weights_[site] * variance + sites.cut[site],
          std::max(variance - sites.discount[site] - sites.vagueness[site], noise(0))};
}

// One site at a time, since a glitch makes its neighbours look wrong too. Those that were
// discounted before are judged again first.
bool Process::discount_farthest(Archive& archive, Workspace& room) {
  constexpr double far = 6;  // In variances.
  constexpr double usual_median = 0.7;
  constexpr double telling_quanta = 3;
  const Index count = sites.count;
  // If most of the newest sites look wrong, it is the model that is.
  Latest<16> newest;
  Index worst = -1;
  double furthest = 0;
  for (Index site = 0; site < count; ++site) {
    const double surprise = square(deviate(site, room));
    newest.add(surprise);
    const double urgency = is_screened_[site] ? 0 : sites.discount[site] > 0 ? infinity : surprise;
    if (urgency > furthest) furthest = urgency, worst = site;
  }
  const double bar = far * std::max(1.0, newest.median() / usual_median);
  if (!(furthest > bar)) return false;
  is_screened_[worst] = true;

  auto precision = room.precision.topLeftCorner(count, count);
  const double miss = weights_[worst] / precision(worst, worst);
  const Entry& entry = archive[sites.entry[worst]];
  const double most_scatter = Tails::far * noise(sites.height[worst]);
  const bool is_confirmed = entry.kept.count > 1
                                ? sites.scatter[worst] <= most_scatter * (1 + sites.freedom[worst])
                                : sites.freedom[worst] > 0 && sites.scatter[worst] <= most_scatter;
  const double variance = square(miss / deviate(worst, room));
  const bool is_believed = is_confirmed || std::abs(miss) < telling_quanta * sites.quantum;
  const double discount = is_believed ? 0 : std::max(square(miss) / bar - variance, 0.0);
  const double change = discount - sites.discount[worst];
  const double gain = change / (1 + change * precision(worst, worst));
  if (!std::isfinite(gain) || 4 * std::abs(change) * precision(worst, worst) < 1) return true;
  auto column = scratch_.head(count);
  column = precision.col(worst);
  weights_.head(count) -= gain * weights_[worst] * column;
  for (Index k = 0; k < count; ++k) precision.col(k) -= gain * column[k] * column;
  sites.discount[worst] = discount;
  return true;
}

void Process::weigh_column(Index site, Workspace& room) {
  const Index count = sites.count;
  const auto terms = column_terms(site, 0);
  const auto precision = room.precision.col(site).head(count);
  for (Index part = 0; part < parts; ++part) {
    double& expected = evidence_[static_cast<std::size_t>(part)].expected;
    if (part < correlated_parts) {
      const bool is_absent = (part == staleness && sites.stale[site] == 0) || variances[part] == 0;
      expected += is_absent ? 0 : terms.col(part).dot(precision);
      room.pulls(site, part) = is_absent ? 0 : terms.col(part).dot(weights_.head(count));
      continue;
    }
    const double own = load(static_cast<Part>(part), site);
    const bool has_other = part == shared_noise && sites.partner[site] != site;
    const Index other = sites.partner[site];
    expected += own * (precision[site] + (has_other ? precision[other] : 0));
    room.pulls(site, part) = own * (weights_[site] + (has_other ? weights_[other] : 0));
  }
}

// Repeats tell the noise with no model in it. One that is far beyond the rest counts for less.
void Process::weigh_repeats(bool screens) {
  const bool is_robust = screens && sites.quantum == 0;
  for (Index site = 0; site < sites.count; ++site) {
    double freedom = sites.freedom[site];
    if (freedom == 0) continue;
    const Index other = sites.partner[site];
    const double by_height =
        variances[noise_by_height] * (square(sites.height[site]) + square(sites.height[other])) / 2;
    const double total = variances[plain_noise] + by_height;
    double seen = sites.scatter[site] / total;
    const double most = freedom + Tails::far * std::sqrt(freedom);
    if (is_robust && seen > most) freedom *= most / seen, seen = most * most / seen;
    for (const auto& [part, share] :
         {std::pair(plain_noise, 1 - by_height / total), {noise_by_height, by_height / total}}) {
      evidence_[part].seen += share * seen;
      evidence_[part].expected += share * freedom;
    }
  }
}

void Process::find_heights(Workspace& room) {
  const Index count = sites.count;
  auto fitted = scratch_.head(count);
  fitted.setConstant(level_ * weights_.head(count).sum());
  add_columns(room.pulls.topLeftCorner(count, shapes), variances.data(), 1, fitted.data());
  const double lowest = std::max(fitted.minCoeff(), 0.0);
  sites.height.head(count) =
      (fitted.array().min(sites.target.head(count).maxCoeff()) - lowest).max(0);
}

void Process::bound_variances() {
  // A slope vanishes at an optimum, but shrinking it would pin the estimate where it is. It is
  // allowed that of a point one radius away.
  constexpr double slope_over_bowl = 4;
  constexpr double rounding = 1e-16;
  variances[plain_noise] =
      std::max({variances[plain_noise], rounding * sites.signal, square(sites.quantum) / 12});
  // Or it would take up any misfit that is even about the centre.
  variances[shared_noise] =
      std::min(variances[shared_noise], sites.most_shared + variances[plain_noise] / 100);
  // A limit that has curved one way may well curve another.
  constexpr double least_uneven = 0.1;
  if (quantity_.is_guard)
    variances[any_square] =
        std::max(variances[any_square], least_uneven * variances.segment<3>(bowl).maxCoeff());
  const double curved = variances.segment<3>(bowl).sum() / static_cast<double>(quantity_.size);
  variances[plane] = std::max(variances[plane], slope_over_bowl * curved);
  expect_beside_noise();
}

void Process::covariances_with(const Kernel& kernel, Index point, VectorOut column) {
  auto terms = terms_.topLeftCorner(sites.count, shapes);
  sites.kernel.covariances(kernel, point, 0, terms);
  add_columns(terms, variances.data(), 1, column.setConstant(level_).data());
}

void Process::predict(const Frame& frame, Index count, Joint& joint, Stages& stages) {
  const Index known = sites.count;
  stages.each(count, query_cost(), [&](Index point) {
    auto whitened = joint.whitened.col(point).head(known);
    joint.kernel.set(point, frame, joint.points.col(point));
    covariances_with(joint.kernel, point, whitened);
    joint.mean[point] = sites.floor + whitened.dot(weights_.head(known));
    forward_substitute(factor(), whitened);
  });
  stages.each(count, count * (known + 60) + 500, [&](Index point) {
    auto terms = terms_.topLeftCorner(count - point, shapes);
    auto column = joint.covariance.col(point).segment(point, count - point);
    joint.kernel.covariances(joint.kernel, point, point, terms);
    add_columns(terms, variances.data(), 1, column.setConstant(level_).data());
    for (Index other = point; other < count; ++other) {
      joint.covariance(point, other) = joint.covariance(other, point) -=
          joint.whitened.col(point).head(known).dot(joint.whitened.col(other).head(known));
    }
  });
}

Expansion Process::expand(const Frame& frame, VectorIn z) {
  const auto weights = weights_.head(sites.count);
  Expansion sum = sites.kernel.expand(frame, z, variances.head<shapes>(), weights, terms_);
  sum.value += sites.floor + level_ * weights.sum();
  return sum;
}

double Process::value(const Frame& frame, VectorIn z) {
  ends_.set(0, frame, z);
  covariances_with(ends_, 0, scratch_.head(sites.count));
  return sites.floor + scratch_.head(sites.count).dot(weights_.head(sites.count));
}

Estimate Process::contrast(const Frame& frame, const Vector* from, VectorIn to) {
  ends_.set(0, frame, to);
  ends_.set(1, frame, from != nullptr ? VectorIn(*from) : to);
  const auto prior = [&](Index one, Index other) {
    ends_.covariances(ends_, one, other, terms_.topLeftCorner(1, shapes));
    return terms_.row(0).head<shapes>().dot(variances.head<shapes>());
  };
  const double variance = prior(0, 0) + (from != nullptr ? prior(1, 1) - 2 * prior(0, 1) : level_);
  auto column = scratch_.head(sites.count);
  covariances_with(ends_, 0, column);
  if (from != nullptr) {
    auto theirs = terms_.col(shapes).head(sites.count);
    covariances_with(ends_, 1, theirs);
    column -= theirs;
  }
  const double value = column.dot(weights_.head(sites.count)) + (from != nullptr ? 0 : sites.floor);
  forward_substitute(factor(), column);
  return {value, std::max(variance - column.squaredNorm(), jitter * variance)};
}

}  // namespace dither::detail

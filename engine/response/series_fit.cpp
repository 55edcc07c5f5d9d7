#include "engine/response/series_fit.hpp"

#include "engine/numerics/dense.hpp"

namespace dither::detail {

namespace {

/// The greatest number of which all are whole multiples, by Euclid's algorithm; or else 0.
double common_divisor(const Eigen::ArrayXd& values) {
  const double rounding = 1e-7 * values.abs().maxCoeff();
  double divisor = 0;
  for (double rest : values) {
    for (rest = std::abs(rest); rest > rounding;)
      rest = std::abs(std::remainder(std::exchange(divisor, rest), rest));
    if (divisor > 0 && divisor < 100 * rounding) return 0;
  }
  return divisor;
}

}  // namespace

struct SeriesFit::Rows {
  Eigen::MatrixXd features, shapes;
  Eigen::ArrayXd values;    ///< Less `level`.
  Eigen::ArrayXd presence;  ///< 1, or 0 for a row that is missing.
  Eigen::ArrayXd distance;  ///< The mean square of its sides' offsets.
  Vector spread;            ///< The mean square of each local coordinate, near the origin.
  double level = 0;         ///< The reading that is nearest to the origin.
  double signal = 0;        ///< The variance of the readings near it, for each squared step.
  double reach = 0;         ///< The mean square distance of those.
  double quantum = 0;       ///< Of values that are counts, or are rounded.
  Index ambients = 0;
};

struct SeriesFit::Solution {
  Eigen::ArrayXd residuals, leverage;
};

void SeriesFit::choose_basis(const Window& window, const Footprint& footprint, const Vector& moved,
                             Index room) {
  constexpr double least_relevance = 0.03;  // Far enough along any coordinate, the fit must fail.
  // What the last fit says of each coordinate's slope at the new origin, and of its bend.
  Vector slopes = Vector::Zero(window.coordinates());
  Vector effects = Vector::Constant(window.coordinates(), not_a_number);
  if (has_varied()) {
    Vector touched(std::ssize(basis.touches));
    basis.expand(basis.locate(moved), coefficients, touched);
    for (Index k = 0; const int i : basis.touches) effects[i] = square(slopes[i] = touched[k++]);
    for (Index t = 0; const Term& term : basis.terms) {
      const bool is_bend = term.kind == Kind::square || term.kind == Kind::cross;
      const double size = term.kind == Kind::slope ? root.row(t).squaredNorm()
                          : is_bend                ? 2 * square(coefficients[t])
                                                   : 0;
      for (std::size_t k = 0; k < term.degree && size > 0; ++k)
        effects[basis.touches[static_cast<std::size_t>(term.factors[k])]] += size;
      ++t;
    }
  }
  const Index ambients = std::ssize(window.ambient);
  const bool is_shared = footprint.slope.size() > 0;
  const std::vector<int>& parameters = is_shared ? window.varied : footprint.parameters;
  basis.touches = window.ambient;
  basis.touches.insert(basis.touches.end(), parameters.begin(), parameters.end());
  basis.own = is_shared ? ambients : std::ssize(basis.touches);
  basis.direction.setZero(std::ssize(basis.touches));
  Moments usual;
  for (Index k = ambients; const int i : parameters) {
    basis.direction[k] = is_shared ? footprint.slope[k - ambients] : slopes[i];
    if (!std::isnan(effects[i])) usual.add(effects[i]);
    ++k;
  }
  const double length = basis.direction.norm();
  const bool has_index = length > 0 && (is_shared || parameters.size() > 1);
  has_index ? void(basis.direction /= length) : basis.direction.resize(0);
  relevance_.setOnes(basis.own);
  for (Index k = ambients; k < basis.own && usual.mean > 0; ++k) {
    const double effect = effects[basis.touches[static_cast<std::size_t>(k)]];
    if (effect < usual.mean)
      relevance_[k] = std::max(std::sqrt(effect / usual.mean), least_relevance);
  }
  basis.choose_terms(ambients, relevance_, room);
  slope_doubt = is_shared ? footprint.slope_doubt : 0;
}

// With no parameters of its own, the distance along its index has to serve.
Eigen::ArrayXd SeriesFit::distances(const Eigen::MatrixXd& locals) const {
  const double total = relevance_.sum();
  if (total == 0) return locals.col(basis.own).array().square();
  Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(locals.rows());
  for (Index k = 0; k < basis.own; ++k)
    sum += relevance_[k] / total * locals.col(k).array().square();
  return sum;
}

double SeriesFit::distance(const Vector& offset, const TermVector& local) const {
  const double total = relevance_.sum();
  if (total > 0) return relevance_.dot(local.head(basis.own).cwiseAbs2()) / total;
  return offset.squaredNorm() / static_cast<double>(offset.size());
}

SeriesFit::Rows SeriesFit::gather(const Window& window, VectorIn values, const Footprint& footprint,
                                  bool is_loss) const {
  const Index pairs = window.pairs();
  Rows rows;
  rows.ambients = std::ssize(window.ambient);
  Eigen::MatrixXd locals;
  if (footprint.slope.size() > 0) {
    locals.resize(2 * pairs, basis.own + 1);
    for (Index k = 0; const int i : window.ambient) locals.col(k++) = window.offsets.col(i);
    locals.col(basis.own) = footprint.held_out / footprint.slope.norm();
  } else {
    locals = basis.locate(window.offsets);
  }
  // A side that is alone stands as a pair of itself, with no difference.
  rows.values = values;
  rows.presence.setOnes(2 * pairs);
  Eigen::ArrayXd loudness = is_loss ? window.loudness : Eigen::ArrayXd::Ones(pairs);
  for (Index k = 0; k < pairs; ++k) {
    const bool has_plus = !std::isnan(values[k]), has_minus = !std::isnan(values[pairs + k]);
    if (has_plus && has_minus) continue;
    const Index read = has_plus ? k : pairs + k, unread = has_plus ? pairs + k : k;
    locals.row(unread) = locals.row(read);
    rows.values[unread] = rows.values[read] = has_plus || has_minus ? values[read] : 0;
    rows.presence[k] = has_plus || has_minus ? 1 : 0;
    rows.presence[pairs + k] = 0;
    loudness[k] *= 2;
  }
  if (rows.presence.segment(window.stale, pairs - window.stale).any())
    rows.presence.head(window.stale) = 0;
  rows.features = basis.features(locals);
  to_means_and_differences(rows.features);
  to_means_and_differences(rows.values.matrix());
  to_means_and_differences(locals);

  rows.quantum = 2 * common_divisor(rows.values.tail(pairs));
  const Eigen::ArrayXd apart = relevance_.sum() > 0 ? distances(locals) : window.distances;
  const auto middle = apart.head(pairs), half = apart.tail(pairs);
  const bool has_ambience = window.coordinates() > window.origin.size;
  rows.shapes = Misfit::shapes(middle, half, has_ambience ? Misfit::causes : Misfit::still_causes);
  rows.shapes.col(Misfit::noise) = 0.5 * loudness.replicate(2, 1);
  if (has_ambience) {
    rows.shapes.col(Misfit::strange_context) = window.strangeness.cube().replicate(2, 1);
    rows.shapes.col(Misfit::adrift) = window.is_adrift.replicate(2, 1);
  }
  if (window.origin.has_time) {
    rows.shapes.col(Misfit::wander).head(pairs) = window.age;
    rows.shapes.col(Misfit::swerve) << window.age.square().square(), half * window.age.square();
  }
  rows.distance = rows.shapes.col(Misfit::first_order);

  // The pairs near the origin: enough to show every slope, and all that lie as near as those.
  Eigen::ArrayXd near = (rows.presence.head(pairs) > 0).select(rows.distance.head(pairs), infinity);
  Index nearest = 0;
  near.minCoeff(&nearest);
  rows.level = rows.values[nearest];
  rows.values.head(pairs) -= rows.level;
  // Nearer than this, they show only noise.
  const double drowned = prior.power(1) > 0 ? misfit.of_one_reading() / prior.power(1) : 0;
  const Index count =
      std::min<Index>((near < infinity).count(), basis.own + 2 + (near <= drowned).count());
  std::nth_element(near.begin(), near.begin() + count - 1, near.end());
  const Eigen::ArrayXd counts =
      rows.presence * (rows.distance <= 2 * near[count - 1]).cast<double>();
  const double total = counts.head(pairs).sum();
  rows.reach = (counts * rows.distance).head(pairs).sum() / total;
  rows.signal = (counts * rows.values.square()).sum() / total / (rows.reach > 0 ? rows.reach : 1);
  if (rows.signal == 0) {
    rows.signal = (rows.presence * rows.values.square()).sum() /
                  ((rows.presence * rows.distance).sum() + tiny);
  }
  rows.spread.resize(basis.own);
  for (Index k = 0; k < basis.own; ++k)
    rows.spread[k] = (counts * locals.col(k).array().square()).sum() / total;
  return rows;
}

Misfit::Variances SeriesFit::guesses(const Rows& rows, double noise_guess) const {
  // Kinks are rare, and the terms of the second order are all in the polynomial if there is room.
  constexpr double of_slopes = 1e-5, second_of_bends = 1e-3, third_of_bends = 3e-3;
  // Pairs of one width cannot tell shared noise from a bend, and it is the safer guess.
  constexpr double shared = 0.3;
  constexpr double slight = 1e-4, rounding = 1e-30;
  const double noise = std::isnan(noise_guess) ? slight * rows.signal * rows.reach : noise_guess;
  Misfit::Variances guess;
  // Repeats that tie do not show that there is no noise, if the values are rounded.
  guess[Misfit::noise] = std::max({noise, square(rows.quantum) / 12,
                                   rounding * (square(rows.level) + rows.signal * rows.reach)});
  guess[Misfit::shared_noise] = shared * guess[Misfit::noise];
  guess[Misfit::first_order] = of_slopes * rows.signal;
  guess[Misfit::second_order] = second_of_bends * prior.power(2);
  guess[Misfit::third_order] = third_of_bends * prior.power(2);
  guess[Misfit::strange_context] = slight * misfit.of_one_reading();
  guess[Misfit::adrift] = misfit.of_one_reading();
  for (Index k = 1; k <= rows.ambients && k < coefficients.size(); ++k)
    guess[Misfit::adrift] += square(coefficients[k]);
  guess[Misfit::wander] = guess[Misfit::swerve] = 0.1 * misfit.of_one_reading();
  return guess.cwiseMax(square(tiny));
}

SeriesFit::Solution SeriesFit::solve(const Rows& rows, const Eigen::ArrayXd& weights,
                                     bool wants_leverage) {
  const Index size = basis.size(), count = rows.values.size();
  const Eigen::ArrayXd roots = weights.sqrt();
  Eigen::MatrixXd weighted(size, count);
  for (Index t = 0; t < size; ++t) {
    const double* feature = &rows.features(0, t);
    double* entry = &weighted(t, 0);
    for (Index k = 0; k < count; ++k) entry[k * size] = feature[k] * roots[k];
  }
  Eigen::MatrixXd precision = lower_gram(weighted);
  precision.diagonal() += prior.variances(basis, rows.spread).cwiseMax(square(tiny)).cwiseInverse();
  // With no noise, the rows may weigh more beside the prior than a double can tell apart.
  root.resize(0, 0);
  for (const double guard : {1e-13, 1e-10, 1e-7, 1e-4, 0.1}) {
    if (root.size() > 0) break;
    Eigen::MatrixXd guarded = precision;
    guarded.diagonal() *= 1 + guard;
    root = inverse_root(guarded);
  }
  if (root.size() == 0) root.setZero(size, size);
  Vector pull = Vector::Zero(size);
  const Vector scaled = roots * rows.values;
  add_columns(weighted, scaled.data(), 1, pull.data());
  const Vector whitened = root.transpose().lazyProduct(pull);
  coefficients.setZero(size);
  add_columns(root, whitened.data(), 1, coefficients.data());

  Solution solution{rows.values, Eigen::ArrayXd::Zero(wants_leverage ? count : 0)};
  add_columns(rows.features, coefficients.data(), -1, solution.residuals.data());
  constexpr Index panel = 8;
  for (Index first = 0; first < size && wants_leverage; first += panel) {
    const Index end = std::min(first + panel, size);
    const Eigen::MatrixXd part =
        times(rows.features.leftCols(end), root.block(0, first, end, end - first));
    for (Index t = 0; t < part.cols(); ++t) solution.leverage += part.col(t).array().square();
  }
  if (wants_leverage) solution.leverage = (weights * solution.leverage).min(1 - 1e-9);
  return solution;
}

// A row is doubted by how far it lies from what the others make of it.
SeriesFit::Solution SeriesFit::solve_robustly(const Rows& rows, Eigen::ArrayXd& credence,
                                              Outliers outliers) {
  constexpr double far = 12;  // The square of so many standard deviations.
  constexpr int most_passes = 4;
  constexpr Index latest = 4;
  const Index pairs = rows.values.size() / 2;
  const Eigen::ArrayXd variances = times(rows.shapes, misfit.variances.head(rows.shapes.cols()));
  for (int pass = 1;; ++pass) {
    Solution solution = solve(rows, rows.presence * credence / variances, true);
    if (outliers == Outliers::keep || pairs < 2 * latest || pass == most_passes) return solution;
    const Eigen::ArrayXd free = 1 - solution.leverage;
    const Eigen::ArrayXd surprise = rows.presence * solution.residuals.square() /
                                    (variances * free * (free + solution.leverage / credence));
    // If half of the rows are far, it is the variances that are wrong; and if the latest all are,
    // the plant has changed. But many glitches make the variances too large, and hide behind them.
    Eigen::ArrayXd sorted = surprise;
    const double present = rows.presence.mean();
    const double scale =
        quantile(std::span(sorted.data(), sorted.data() + sorted.size()), 1 - present / 2) /
        median_square;
    constexpr double least_scale = 0.03;
    const double limit = far * std::max(scale, least_scale);
    Eigen::ArrayXd fresh = (limit / (surprise + tiny)).min(1).square().max(tiny);
    // A rare count is far from the usual 0, and yet belongs in the mean.
    fresh = (solution.residuals.abs() < 2 * rows.quantum).select(1, fresh);
    Index changed = 0;
    while (changed < pairs && fresh[pairs - 1 - changed] < 1) ++changed;
    if (changed >= latest) fresh.segment(pairs - changed, changed) = fresh.tail(changed) = 1;
    const bool has_settled = ((fresh - credence).abs() < 0.5 * fresh.max(credence) + 0.01).all();
    if (has_settled) return solution;
    credence = fresh;
  }
}

void SeriesFit::revise(const Rows& rows, const Solution& solution, const Eigen::ArrayXd& credence,
                       double noise_guess) {
  constexpr double doubted = 2;  // A row that is doubted counts as this many times its variance.
  prior.revise(basis, coefficients, root.rowwise().squaredNorm(), rows.signal);
  const Misfit::Variances guess = guesses(rows, noise_guess);
  const Index causes = rows.shapes.cols();
  const Eigen::ArrayXd variances = times(rows.shapes, misfit.variances.head(causes));
  const Eigen::ArrayXd free = rows.presence * (1 - solution.leverage);
  const Vector found = (rows.presence * credence * solution.residuals.square() / variances +
                        doubted * (1 - credence) * free) /
                       variances;
  const Vector expected = free / variances;
  for (Index cause = 0; cause < causes; ++cause) {
    double& variance = misfit.variances[cause];
    variance = revise_variance(variance, variance * rows.shapes.col(cause).dot(found),
                               variance * rows.shapes.col(cause).dot(expected), guess[cause]);
  }
  constexpr double rounding = 1e-14;
  misfit.variances[Misfit::first_order] =
      std::max(misfit.variances[Misfit::first_order], rounding * rows.signal);
}

void SeriesFit::refit(const Window& window, VectorIn values, const Footprint& footprint,
                      const Vector& moved, const Options& options) {
  Moments seen;
  for (const double value : values) {
    if (!std::isnan(value)) seen.add(value);
  }
  if (seen.squares == 0) {
    *this = {};
    basis.terms.resize(1);
    coefficients.setConstant(seen.count > 0 ? 1 : 0, seen.mean);
    root.setZero(1, 1);
    readings = seen.count;
    return;
  }
  const bool is_new = !has_varied();
  const Basis before = basis;
  choose_basis(window, footprint, moved, options.room);
  const Vector relevance = relevance_;
  relevance_.head(std::ssize(window.ambient)).setZero();
  const Rows rows = gather(window, values, footprint, options.is_loss);
  prior.follow(basis, before, relevance, rows.signal);
  for (int twice = 0; twice < 2 && is_new; ++twice)
    misfit.variances = guesses(rows, options.noise_guess);

  // A reading up a cliff would swamp the first solution, by which the others are judged.
  constexpr double cliff = 100;  // In steps squared.
  Eigen::ArrayXd credence =
      1 / (1 + (rows.values.square() / (cliff * rows.signal * std::max(rows.reach, 1.0))).cube());
  // Many glitches hide each other, and come to light over several fits.
  credence = credence.min(credence_in(window)).max(tiny);
  Solution solution;
  const int revisions = options.revisions + (is_new || before.touches != basis.touches ? 2 : 0);
  for (int revision = 0; revision < revisions; ++revision) {
    solution = solve_robustly(rows, credence, options.outliers);
    revise(rows, solution, credence, options.noise_guess);
    constexpr double most_over_repeats = 10;
    auto noises = misfit.variances.segment<2>(Misfit::noise);
    if (options.is_steep && options.noise_guess > 0)
      noises = noises.cwiseMin(most_over_repeats * options.noise_guess);
  }

  // What the polynomial lacks is alike in readings that lie alike, so it does not average out.
  const Index pairs = window.pairs();
  inflation_ = std::sqrt(std::sqrt(1 + rows.presence.sum() / static_cast<double>(basis.own + 2)));
  Misfit::Variances inflated = misfit.variances;
  inflated.segment<2>(Misfit::second_order) *= inflation_;
  inflated[Misfit::swerve] *= inflation_;
  Eigen::ArrayXd variances = times(rows.shapes, inflated.head(rows.shapes.cols()));
  if (window.origin.has_time) {
    variances.head(pairs) += inflated[Misfit::wander] * window.age *
                             Eigen::ArrayXd::LinSpaced(pairs, static_cast<double>(pairs) - 1, 0);
  }
  const Eigen::ArrayXd misses = solve(rows, rows.presence * credence / variances, false).residuals;
  coefficients[0] += rows.level;
  readings = rows.presence.sum();
  // Where noise is the lesser part of a row's variance, it is the polynomial that is off.
  constexpr double mostly_noise = 3, rounding = 1e-12;
  const auto is_noisy = variances < mostly_noise * misfit.of_one_reading() &&
                        misses.square() > rounding * prior.power(1);
  glitches = (rows.presence * (credence < least_credence && is_noisy).cast<double>()).sum();
  suspects_.clear();
  for (Index k = 0; k < pairs && options.outliers == Outliers::judge; ++k) {
    if (std::min(credence[k], credence[pairs + k]) < least_credence)
      suspects_.push_back({window.trial(k).number, {credence[k], credence[pairs + k]}});
  }

  constexpr Index most_kept = 48;
  const Index kept = std::min(pairs, most_kept);
  const Eigen::ArrayXd scaled =
      rows.presence * misses * (credence * misfit.of_one_reading() / variances).sqrt();
  residuals.resize(2 * kept);
  residuals << scaled.segment(pairs - kept, kept), scaled.tail(kept);
}

Eigen::ArrayXd SeriesFit::credence_in(const Window& window) const {
  Eigen::ArrayXd all = Eigen::ArrayXd::Ones(2 * window.pairs());
  for (Index k = 0; const Suspect& one : suspects_) {
    while (k < window.pairs() && window.trial(k).number < one.number) ++k;
    if (k == window.pairs() || window.trial(k).number > one.number) continue;
    all[k] = one.credence[0];
    all[window.pairs() + k] = one.credence[1];
  }
  return all;
}

Vector SeriesFit::row_variances(const Eigen::ArrayXd& middle, const Eigen::ArrayXd& half) const {
  Vector inflated = misfit.variances.head(Misfit::still_causes);
  inflated.segment<2>(Misfit::second_order) *= inflation_;
  return times(Misfit::shapes(middle, half, inflated.size()), inflated);
}

double SeriesFit::value(const Vector& offset) const {
  if (!has_varied()) return is_read() ? coefficients[0] : not_a_number;
  return basis.features(basis.locate(offset)).dot(coefficients);
}

double SeriesFit::doubt(const Vector& offset) const {
  if (!has_varied()) return is_read() ? square(root(0, 0)) : 0;
  const TermVector local = basis.locate(offset);
  return root.transpose().lazyProduct(basis.features(local)).squaredNorm() +
         misfit.remainder(distance(offset, local)) +
         (slope_doubt > 0 ? slope_doubt * offset.squaredNorm() : 0);
}

double SeriesFit::doubt(const Vector& from, const Vector& to, double by_from, double by_to) const {
  if (!has_varied()) return square(by_to - by_from) * doubt(to);
  const TermVector one = basis.locate(from), other = basis.locate(to);
  const TermVector change = by_to * basis.features(other) - by_from * basis.features(one);
  return root.transpose().lazyProduct(change).squaredNorm() +
         std::abs(square(by_to) * misfit.remainder(distance(to, other)) -
                  square(by_from) * misfit.remainder(distance(from, one))) +
         (slope_doubt > 0 ? slope_doubt * (by_to * to - by_from * from).squaredNorm() : 0);
}

}  // namespace dither::detail

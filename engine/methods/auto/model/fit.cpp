#include "engine/methods/auto/model/fit.hpp"

#include <algorithm>
#include <span>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// Above this many terms a refit is too dear to be made more than once a round.
constexpr Index most_terms_for_passes = 150;
constexpr Index most_terms_for_sliced_passes = 50;
/// With fewer entries than this the variances change a good deal from one pass to the next.
constexpr std::uint64_t young_entries = 100;
constexpr int young_passes = 3;

/// Below these shares of the signal's variance and the level's, a residual is only rounding.
constexpr double signal_rounding = 1e-14;
constexpr double level_rounding = 1e-30;

/// A region that has changed its size by this share has new readings to judge afresh.
constexpr double marked_resize = 0.25;

/// A wandering level spreads the means further than repeats that follow at once can show.
constexpr double wander = 4;

}  // namespace

FitWorkspace::FitWorkspace(std::size_t capacity, Index terms)
    : residuals{Residuals(2 * capacity), Residuals(2 * capacity)},
      gram(Eigen::MatrixXd::Zero(terms, terms)),
      moments(Vector::Zero(terms)) {}

Fit::Fit(const Archive& archive, const Region& region, Index channel, Terms terms, double memory)
    : Posterior(region.centre.size(), terms),
      channel_(channel),
      region_(region),
      equations_(model.basis.size(), channel, memory),
      prior_(model.basis.size()),
      products_(model.basis),
      coupling_(model.basis, archive.capacity(), channel == 0),
      centre_test_(region.centre.size()),
      log_test_(region.centre.size()),
      components_{VarianceComponents(model.basis.lacks_products()),
                  VarianceComponents(model.basis.lacks_products())},
      diagnostics_(archive.capacity()),
      precision_(model.coefficients) {
  model.origin = region.centre;
}

void Fit::refit(const Archive& archive, const Region& region, double now, FitWorkspace& work) {
  const bool had_signal = has_signal_;
  measure_signal(archive);
  const bool cheap =
      model.basis.size() < (is_paced() ? most_terms_for_sliced_passes : most_terms_for_passes);
  const bool moved = region_.length(region.centre - region_.centre) > 1 ||
                     std::abs(region.radius() / region_.radius() - 1) > marked_resize;
  if (!had_signal) {
    move_to(region);
    prior_.reset(model.basis, signal_);
    for (VarianceComponents& parts : components_) parts.reset(signal_);
    fit(archive, now, work);
    if (!has_signal_) return;
  } else if (moved && region.rotates()) {
    // New readings are judged by a model that is centred among them.
    assess(archive, now, true, work);
    move_to(region);
    fit(archive, now, work);
  }
  for (int pass = 0; pass < (cheap && archive.end() < young_entries ? young_passes : 1); ++pass) {
    assess(archive, now, false, work);
    if (equations_.log.is_open()) review_log(now);
    learn_variances(archive, work);
    move_to(region);
    fit(archive, now, work);
  }
}

void Fit::move_to(const Region& region) {
  for (VarianceComponents& parts : components_) parts.rescale(region.radius() / region_.radius());
  region_ = region;
  pace(8'000 + 100 * precision_.size());
  prior_.rescale(model.basis, region, signal_);
  model.origin = region.centre;
}

Fit::Diagnostics& Fit::diagnostics(std::uint64_t serial) {
  Diagnostics& held = diagnostics_[serial % diagnostics_.size()];
  if (held.serial != serial) held = {.serial = serial};
  return held;
}

bool Fit::suspects(std::uint64_t serial) const {
  const Diagnostics& held = diagnostics_[serial % diagnostics_.size()];
  return held.serial == serial && held.suspect;
}

// The upper quartile, so that neither a few huge readings nor many equal ones set the scale.
void Fit::measure_signal(const Archive& archive) {
  std::array<double, group_size> changes{};
  std::size_t count = 0;
  double previous = 0;
  squared_level_ = 0;
  for (std::uint64_t serial = archive.end();
       serial-- > archive.begin() && count < changes.size();) {
    const Tally& tally = archive[serial].kept;
    if (tally.count == 0) continue;
    const double mean = of_kind(tally.sides, channel_, of_mean);
    changes[count] = square(of_kind(tally.sides, channel_, of_difference)) +
                     (count > 0 ? square(mean - previous) / 4 : 0.0);
    squared_level_ = count++ == 0 ? square(mean) : std::min(squared_level_, square(mean));
    previous = mean;
  }
  if (count == 0) return;
  std::ranges::sort(std::span(changes).first(count));
  const double quartile = changes[count * 3 / 4] > 0 ? changes[count * 3 / 4] : changes[count - 1];
  has_signal_ |= quartile > 0;
  if (quartile > 0) signal_ = quartile;
  signal_ = std::max({signal_, level_rounding * squared_level_, tiny});
  // A pair along a constraint reads next to no change, but one across it would.
  constexpr double most_across = 1e4;  // Signals: a wild model must not raise the floor.
  const double across =
      region_.to_steps(model.coefficients.segment(1, model.origin.size())).squaredNorm();
  least_noise_ =
      std::max({signal_rounding * (changes[count / 4] + std::min(across, most_across * signal_)),
                level_rounding * squared_level_, tiny});
}

void Fit::review_log(double now) {
  constexpr PairGeometry far_out{.middle = 4 * sampled_reach, .half = 0};
  const VarianceComponents& parts = components_[of_mean];
  const bool misfits = parts.misfit(far_out.loadings(of_mean, model.basis, 1)) > parts.plain();
  equations_.log.review(2 * now, log_test_.deviate(), misfits);
}

void Fit::learn_variances(const Archive& archive, FitWorkspace& work) {
  // By the rule of succession, n equal readings on a lattice leave a chance of 1 / n for a jump.
  const double least =
      std::max(least_noise_, square(quantum.spacing() / 2) / static_cast<double>(archive.end()));
  VarianceComponents& differences = components_[of_difference];
  differences.estimate(
      work.residuals[of_difference],
      {least, std::min(differences.plain(), signal_), std::max(most_noise() / 2, least), signal_});
  components_[of_mean].estimate(
      work.residuals[of_mean],
      {least, differences.plain(), std::max(wander * most_noise() / 2, least), signal_});
  pace(150 * precision_.size());
  prior_.update(model, covariance(), precision_, differences.plain());
  coupling_.refit(archive, model, products_.exchange(model, covariance(), prior_));
}

void Fit::fit(const Archive& archive, double now, FitWorkspace& work) {
  constexpr double ridge = 1e-12;      // Keeps the factorisation clear of rounding.
  constexpr double vague_level = 1e8;  // A constraint's level is all but free.
  auto gram = work.gram.topLeftCorner(model.basis.size(), model.basis.size());
  auto moments = work.moments.head(model.basis.size());
  for (Index k = 0; k < gram.cols(); ++k) {
    pace(50 + 4 * gram.rows());
    gram.col(k).setZero();
  }
  moments.setZero();
  for (std::uint64_t serial = archive.begin(); serial < archive.end();) {
    serial = equations_.load(archive, serial, model, region_, now);
    if (equations_.list().empty()) continue;
    for (auto& equation : equations_.list()) weigh(archive, equation);
    equations_.remove_level();
    for (const auto& equation : equations_.list()) {
      pace(50 + 2 * moments.size());
      diagnostics(equation.serial).fitted_weight[equation.kind] = equation.weight;
      moments += equation.weight * equation.target * equations_.row(equation);
      equations_.row(equation) *= std::sqrt(equation.weight);
    }
    add_outer_products(equations_.rows(), gram);
  }
  precision_ = gram.diagonal();
  for (Index k = 0; k < precision_.size(); ++k) {
    const bool level = k == 0 && channel_ != 0;
    const double variance =
        level ? vague_level * std::max(squared_level_, signal_) : prior_.variance(k);
    gram(k, k) += ridge * precision_[k] + 1 / variance;
  }
  solve(gram, moments);
}

double Fit::noise_of(const Entry& entry) {
  const double plus = model.value(entry.plus);
  const double minus = model.value(entry.minus);
  PairGeometry geometry;
  expect(geometry, (plus - minus) / 2, (plus + minus) / 2 - model.coefficients[0]);
  return components_[of_difference].noise(geometry.loadings(of_difference, model.basis, 1));
}

bool Fit::needs_repeats() const {
  constexpr std::size_t enough = 6;
  constexpr double discrepancy = 9;
  const double allowed =
      std::max({discrepancy * pure_error.estimate() / 2, square(quantum.spacing()), least_noise_});
  return pure_error.repeats() < enough && pure_error.estimate() > 0 &&
         components_[of_difference].plain() + typical_misfit() > allowed;
}

double Fit::most_noise() const {
  if (keeps_outliers) return infinity;  // A few repeats may well have missed every rare cost.
  return std::max({pure_error.upper_bound(), 2 * square(quantum.spacing()), tiny});
}

double Fit::reading_noise() const {
  return std::min(components_[of_difference].plain() + components_[of_mean].plain(),
                  wander * most_noise());
}

void Fit::start_over() {
  has_signal_ = false;
  quantum = {};
  pure_error = {};
}

double Fit::typical_misfit() const {
  constexpr PairGeometry typical{.middle = 0.5, .half = 1};
  Loadings loadings = typical.loadings(of_difference, model.basis, 1);
  loadings[lost_products] = 0;  // Those are learnt from wide pairs, not narrow ones.
  return std::min(components_[of_difference].misfit(loadings), signal_);
}

double Fit::misfit_at(const SmallVector& z) const {
  const PairGeometry lone{.middle = region_.reach(z), .half = 0};
  return components_[of_mean].misfit(lone.loadings(of_mean, model.basis, 1));
}

double Fit::typical_height_noise() const {
  return components_[of_difference][height_noise] * typical_squared_height_;
}

void Fit::distrust_outer(double variance) {
  // A wrong log holds the first pairs in the wrong place, from where their number could bias the
  // fit.
  if (equations_.log.is_spent()) variance = components_[of_difference].plain();
  for (VarianceComponents& parts : components_) parts.distrust_outer(variance);
}

double Fit::level(const Archive& archive, double now) {
  double sum = 0;
  double total = 0;
  for (std::uint64_t serial = archive.latest(latest_entries); serial < archive.end();) {
    serial = equations_.load(archive, serial, model, region_, now);
    for (auto& equation : equations_.list()) {
      if (equation.kind != of_mean) continue;
      weigh(archive, equation);
      // The drift is known only within a group, and far too loosely to be carried forward.
      equations_.row(equation)[Equations::drift_term] = 0;
      sum += equation.weight * (equation.target - equations_.row(equation).dot(model.coefficients));
      total += equation.weight;
    }
  }
  return sum / total - model.coefficients[Equations::drift_term];
}

}  // namespace dither::detail

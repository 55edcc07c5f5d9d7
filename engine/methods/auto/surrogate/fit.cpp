#include "engine/methods/auto/surrogate/fit.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// The trust in a reading eight standard deviations out, from where it is reported as rejected.
constexpr double rejected_trust = 1.0 / 16;

double trust_at(double z_squared) {
  return z_squared <= outlier_z_squared ? 1.0 : square(outlier_z_squared / z_squared);
}

}  // namespace

Fit::Fit(const Archive& archive, Index size, Index channel, double memory)
    : model(size),
      channel_(channel),
      equations_(model.basis.size(), channel, memory),
      prior_(model.basis.size()),
      products_(model.basis),
      coupling_(model.basis, archive.capacity(), channel == 0),
      diagnostics_(archive.capacity()),
      gram_(Eigen::MatrixXd::Identity(model.basis.size(), model.basis.size())),
      inverse_factor_(gram_),
      covariance_(gram_),
      moments_(model.coefficients),
      precision_(moments_),
      work_(moments_),
      combination_(moments_) {}

void Fit::refit(const Archive& archive, const SmallVector& origin, double now) {
  const bool has_model = has_signal_;
  measure_signal(archive);
  if (has_model) {
    assess(archive, now);
    for (VarianceComponents& parts : variances_of_) parts.update(least_noise_);
    prior_.update(model, covariance_, precision_, variances_of_[of_difference].noise());
    coupling_.refit(archive, model, products_.exchange(model, covariance_, prior_));
  }
  model.origin = origin;
  accumulate(archive, now);
  solve();
}

Fit::Diagnostics& Fit::diagnostics(std::uint64_t serial) {
  Diagnostics& held = diagnostics_[serial % diagnostics_.size()];
  if (held.serial != serial) {
    past_outliers_ += std::ranges::max(held.spike) ? 1 : 0;
    held = {.serial = serial};
  }
  return held;
}

void Fit::measure_signal(const Archive& archive) {
  double count = 0;
  double signal = 0;
  double quietest = infinity;
  double previous_mean = 0;
  const double steepness = model.coefficients.segment(1, model.origin.size()).squaredNorm();
  squared_level_ = 0;
  for (std::uint64_t serial = archive.end(); serial-- > archive.begin() && count < group_size;) {
    const Entry& entry = archive[serial];
    if (entry.count == 0) continue;
    const double mean = entry.mean[channel_];
    const double change = square(entry.half_difference[channel_]) +
                          (count > 0 ? square(mean - previous_mean) / 4 : 0.0);
    signal += (change - signal) / ++count;
    // A pair along a constraint reads next to no change, but one across it would.
    const double across = steepness * (entry.plus - entry.minus).squaredNorm();
    if (change > 0) quietest = std::min(quietest, change + across + 1e-16 * square(mean));
    squared_level_ = std::max(squared_level_, square(previous_mean = mean));
  }
  // Rounding, in the readings and in the fit, is the least noise that there can be.
  if (quietest < infinity) least_noise_ = std::max(1e-14 * quietest, 1e-100);
  if (has_signal_) return;
  has_signal_ = signal > 0;
  widest_signal_ = signal;
  signal = std::max({signal, 1e-28 * squared_level_, 1e-100});
  prior_.reset(model.basis, signal);
  for (VarianceComponents& parts : variances_of_) parts.reset(signal);
}

void Fit::weigh(Equations::Equation& equation) {
  const auto& trust = diagnostics(equation.serial).trust;
  // A spike in one reading spoils both equations, and the difference shows it more clearly.
  const double believed = std::min(trust[of_difference], trust[equation.kind]);
  equation.weight =
      equation.fade * believed / variances_of_[equation.kind].cautious_variance(equation.loadings);
}

void Fit::assess(const Archive& archive, double now) {
  for (std::uint64_t serial = archive.begin(); serial < archive.end();) {
    serial = equations_.load(archive, serial, model, now);
    const auto list = equations_.list();
    const auto means = list.subspan(list.size() / 2);
    for (auto& equation : list.first(means.size())) {
      weigh(equation);
      assess(archive, equation, infinity);
    }
    for (auto& equation : means) weigh(equation);
    const double level_weight = equations_.remove_level();
    for (const auto& equation : means) assess(archive, equation, level_weight);
  }
}

// Uses the error with which the equation would have been predicted had it been left out.
void Fit::assess(const Archive& archive, const Equations::Equation& equation, double level_weight) {
  const double others = 1 - equation.weight / level_weight;
  if (equation.fade == 0 || !(others > 1e-6)) return;
  Diagnostics& held = diagnostics(equation.serial);
  const auto row = equations_.row(equation);
  const double seen = equation.target - row.dot(model.coefficients);
  const double residual = seen * coupling_.left_out(equation.serial, equation.kind);
  const double fitted_weight = held.fitted_weight[equation.kind] / others;
  // Old entries are many and each has little pull on the fit, so their leverage is not worked out.
  const bool recent =
      static_cast<Index>(archive.end() - equation.serial) < 2 * model.basis.size() + 32;
  const double model_variance = recent || fitted_weight == 0 ? variance_of(row) : 0.0;
  const double kept = std::max(1 - fitted_weight * model_variance, 1e-6);
  VarianceComponents& parts = variances_of_[equation.kind];
  const double expected = parts.variance(equation.loadings) + 1 / (level_weight * others) +
                          model_variance / (kept * square(others));
  const double z_squared = square(residual / (kept * others)) / expected;
  held.trust[equation.kind] = trust_at(z_squared);
  // Only what neither misfit nor rounding can explain is reported as a bad reading.
  held.spike[equation.kind] =
      held.trust[equation.kind] < rejected_trust &&
      square(residual) >
          std::max(4 * outlier_z_squared * parts.cautious_variance(equation.loadings),
                   1e-10 * widest_signal_);
  if (equation.kind == of_mean && held.trust[of_difference] < rejected_trust) return;
  parts.observe(equation.loadings, z_squared, expected, equation.fade);
  if (fitted_weight > 0) {
    // Until the products are fitted, much of their misfit is blamed on higher orders.
    const double variance = parts.variance(equation.loadings * Loadings(1, 0, 0.3));
    coupling_.observe(equation.serial, equation.kind,
                      equation.fade * held.trust[equation.kind] / variance, seen);
  }
  products_.observe(archive[equation.serial], model.origin, equation.kind,
                    equation.fade * held.trust[equation.kind] / expected, residual / kept);
}

void Fit::accumulate(const Archive& archive, double now) {
  gram_.setZero();
  moments_.setZero();
  for (std::uint64_t serial = archive.begin(); serial < archive.end();) {
    serial = equations_.load(archive, serial, model, now);
    if (equations_.list().empty()) continue;
    for (auto& equation : equations_.list()) weigh(equation);
    equations_.remove_level();
    for (const auto& equation : equations_.list()) {
      diagnostics(equation.serial).fitted_weight[equation.kind] = equation.weight;
      moments_ += equation.weight * equation.target * equations_.row(equation);
      equations_.row(equation) *= std::sqrt(equation.weight);
    }
    gram_.selfadjointView<Eigen::Lower>().rankUpdate(equations_.rows());
  }
}

void Fit::solve() {
  const Index size = gram_.rows();
  precision_ = gram_.diagonal();
  work_ = prior_.variances().cwiseInverse();
  if (channel_ != 0) work_[0] = 1e-8 / std::max(squared_level_, prior_.variances()[1]);
  gram_.diagonal() = precision_ * (1 + 1e-12) + work_;
  if (!moments_.allFinite() || !factorise(gram_)) return;
  model.coefficients = moments_;
  forward_substitute(gram_, model.coefficients);
  back_substitute(gram_, model.coefficients);
  inverse_factor_.setIdentity();
  for (Index k = size - 1; k >= 0; --k) {
    forward_substitute(gram_, inverse_factor_.col(k));
    for (Index j = k; j < size; ++j) {
      covariance_(j, k) = covariance_(k, j) =
          inverse_factor_.col(j).tail(size - j).dot(inverse_factor_.col(k).tail(size - j));
    }
  }
}

bool Fit::observe_repeat(double squared_gap) {
  if (!has_signal_) return false;
  VarianceComponents& parts = variances_of_[of_difference];
  const double z_squared = squared_gap / parts.noise();
  // An exact repeat says far more than a close one: there is next to no noise.
  parts.observe(Loadings(1, 0, 0), z_squared, parts.noise(), squared_gap == 0 ? 32 : 1);
  return z_squared > 2 * outlier_z_squared;
}

double Fit::variance_of(VectorIn row) {
  work_.noalias() = covariance_.selfadjointView<Eigen::Lower>() * row;
  return std::max(row.dot(work_), 0.0);
}

double Fit::value_variance(const SmallVector& z) { return variance_of(model.terms(z)); }

double Fit::curvature_variance(const SmallVector& z, const SmallVector& direction) {
  combination_ = -2 * model.terms(z);
  combination_ += model.terms(z + direction);
  combination_ += model.terms(z - direction);
  return variance_of(combination_) / square(direction.squaredNorm());
}

SmallMatrix Fit::gradient_covariance(const SmallVector& z) {
  const Eigen::MatrixXd& gradients = model.term_gradients(z);
  SmallMatrix result(z.size(), z.size());
  for (Index i = 0; i < z.size(); ++i) {
    combination_ = gradients.row(i);
    work_.noalias() = covariance_ * combination_;
    result.col(i).noalias() = gradients * work_;
  }
  return result;
}

bool Fit::surely_falls(const SmallVector& from, const SmallVector& to) {
  combination_ = model.terms(from);
  combination_ -= model.terms(to);
  const double coupled = model.coupled ? model.coupled_value(from) - model.coupled_value(to) : 0.0;
  return combination_.dot(model.coefficients) + coupled > 2 * std::sqrt(variance_of(combination_));
}

std::bitset<most_modelled> Fit::effective_parameters() const {
  const Basis& basis = model.basis;
  std::bitset<most_modelled> effective;
  for (Index k = 1; k < basis.size(); ++k) {
    const double threshold = basis[k].family <= Family::square ? 3.0 : 4.0;
    if (square(model.coefficients[k] / threshold) <= covariance_(k, k)) continue;
    for (Index term = k; term > 0; term = basis[term].parent) {
      effective.set(static_cast<std::size_t>(basis[term].variable));
    }
  }
  return effective;
}

double Fit::level(const Archive& archive, double now) {
  constexpr std::uint64_t latest = 64;
  double sum = 0;
  double total = 0;
  std::uint64_t serial = archive.end() - std::min(archive.end() - archive.begin(), latest);
  while (serial < archive.end()) {
    serial = equations_.load(archive, serial, model, now);
    for (auto& equation : equations_.list()) {
      if (equation.kind != of_mean) continue;
      weigh(equation);
      // The drift is known only within a group, and far too loosely to be carried forward.
      equations_.row(equation)[Equations::drift_term] = 0;
      sum += equation.weight * (equation.target - equations_.row(equation).dot(model.coefficients));
      total += equation.weight;
    }
  }
  return sum / total - model.coefficients[Equations::drift_term];
}

std::uint64_t Fit::outliers() const {
  const auto rejected = [](const Diagnostics& held) { return std::ranges::max(held.spike); };
  return past_outliers_ + static_cast<std::uint64_t>(std::ranges::count_if(diagnostics_, rejected));
}

}  // namespace dither::detail

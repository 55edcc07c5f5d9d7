#include "adapters/timing/step_response.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

namespace dither::detail {
namespace {

// The grid reaches from a quarter of a millisecond to an hour. Its first entries are 0.
constexpr double shortest_delay = 2.5e-4;
constexpr std::size_t dead_times = 97, dead_times_per_octave = 4;
constexpr std::size_t lags = 49, lags_per_octave = 2;

/// No move may count for more than this, so that three have to agree to overturn the rest.
constexpr double most_of_one_move = 12;
constexpr double ruled_out = -30;
constexpr double plausible = 3;

/// The share of a step's square that no lag is blamed for, however little noise there is.
constexpr double negligible = 1e-5;

double rung(std::size_t k, std::size_t per_octave) {
  return k == 0 ? 0
                : shortest_delay *
                      std::exp2(static_cast<double>(k - 1) / static_cast<double>(per_octave));
}

const std::vector<Delay>& grid_of_delays() {
  static const std::vector<Delay> grid = [] {
    std::vector<Delay> all(dead_times * lags);
    for (std::size_t k = 0; k < all.size(); ++k)
      all[k] = {rung(k / lags, dead_times_per_octave), rung(k % lags, lags_per_octave)};
    return all;
  }();
  return grid;
}

/// The time that the likeliest delay takes to settle, roughly.
double slowness_of(const std::vector<double>& evidence) {
  const Delay& best = grid_of_delays()[static_cast<std::size_t>(std::ranges::max_element(evidence) -
                                                                evidence.begin())];
  return best.dead_time + 3 * best.lag;
}

double cell_of(double time) {
  if (time < shortest_delay) return -1;
  return std::floor(dead_times_per_octave * std::log2(time / shortest_delay));
}

}  // namespace

Transient::Transient(const Tape& tape, const NoiseLaw& noise, const Estimate& drift,
                     const std::optional<Before>& before)
    : drift_variance_(drift.variance) {
  constexpr double rounding = 1e-20;  // Of a mean's square.
  // The variances that chance explains in the worst of the cells, and in the step alone.
  constexpr double of_any_cell = 14, of_the_step = 6;
  std::vector<double> counts;
  for (const Tape::Bin& bin : tape.bins()) {
    if (cells_.empty() || cell_of(bin.first) > cell_of(cells_.back().first)) {
      cells_.push_back({bin.first, bin.last, 0});
      counts.push_back(0);
    }
    cells_.back().last = std::max(cells_.back().last, bin.last);
    cells_.back().signal += bin.signal_sum;
    counts.back() += bin.count;
  }
  if (cells_.empty()) return;
  const Tape::Window late = tape.window(tape.bins()[tape.bins().size() * 3 / 4].cut);
  // Over less than its memory the coloured noise is a random walk, and over more it is white.
  const double leftover = before ? before->leftover : 0;
  const auto set_noise = [&](Cell& cell, double count, double by_chance) {
    const double white = noise.white / count, coloured = noise.allan(count) - white;
    const double walking = noise.memory / (noise.memory + count);
    const double apart = (cell.first + cell.last - late.first - late.last) / 2;
    cell.signal -= late.signal + drift.value * apart;
    cell.noise = white + (1 - walking) * coloured + leftover;
    cell.wander = 2 * walking * coloured;
    const double doubt = leftover + noise.of_mean(count) + noise.of_mean(late.count) +
                         drift.variance * apart * apart + rounding * late.signal * late.signal;
    step_ = std::max(step_, cell.signal * cell.signal - by_chance * doubt);
  };
  for (std::size_t k = 0; k < cells_.size(); ++k) {
    cells_[k].signal /= counts[k];
    set_noise(cells_[k], counts[k], of_any_cell);
  }
  if (before) {
    set_noise(before_.emplace(Cell{before->time, before->time, before->signal}), before->count,
              of_the_step);
    before_->noise = noise.of_mean(before->count) + leftover;
    move_time_ = before->move_time;
  }
  if (step_ > 0) clarity_ = step_ / (noise.of_mean(1) + negligible * step_);
}

// A plain lag strays from the nearest of the grid only a little. A plant that rings is taken to
// stray far, at random, within the same envelope. Both are variances, as shares of the step's
// square.
Transient::Fit Transient::fit(double onset, const Delay& delay) const {
  constexpr double plain = 0.02, ringing = 0.5;
  const Fit one = filter(onset, delay, plain);
  if (one.misfit < 0) return one;
  const Fit other = filter(onset, delay, ringing);
  Fit best = one.log_likelihood > other.log_likelihood ? one : other;
  best.misfit = other.misfit;
  return best;
}

// A Kalman filter of four states: the settled level, the drift, the size of the step, and that of
// the dip which a lagging stage makes as it passes over the optimum.
Transient::Fit Transient::filter(double onset, const Delay& delay, double straying) const {
  constexpr double unknown = 1e3;
  constexpr double spent = 12;  // Time constants.
  using Eigen::Vector4d;
  Vector4d state = Vector4d::Zero();
  Eigen::Matrix4d doubt =
      Vector4d(unknown * (step_ + cells_.front().noise), drift_variance_, step_, step_)
          .asDiagonal();
  double chi_square = 0, logs = 0, product = 1;
  const auto observe = [&](const Cell& cell, double left, double envelope) {
    const Vector4d terms(1, (cell.first + cell.last) / 2, left, 4 * left * (1 - left));
    doubt(0, 0) += cell.wander;
    const Vector4d shared = doubt * terms;
    const double variance =
        shared.dot(terms) + cell.noise + step_ * (negligible + straying * envelope * envelope);
    const double surprise = cell.signal - state.dot(terms);
    const Vector4d gain = shared / variance;
    state += surprise * gain;
    doubt.noalias() -= gain * shared.transpose();
    chi_square += surprise * surprise / variance;
    product *= variance / step_;
    if (product < 1e-100 || product > 1e100) logs += std::log(product), product = 1;
  };
  const auto left_at = [&](double time) {
    const double since = time - delay.dead_time;
    return since < spent * delay.lag ? std::exp(-since / delay.lag) : 0;
  };
  if (before_) observe(*before_, 1, onset < move_time_ ? 1 : 0);
  for (const Cell& cell : cells_) {
    if (cell.last < onset) {
      observe(cell, 1, 0);
    } else if (cell.first < delay.dead_time) {
      observe(cell, 1, 1);
    } else {
      const double left = left_at((cell.first + cell.last) / 2);
      observe(cell, left, left);
    }
  }
  return {-(chi_square + logs + std::log(product)) / 2,
          chi_square - static_cast<double>(cells_.size()), state[2] + 4 * state[3]};
}

StepResponse::StepResponse() : kept_(dead_times * lags), fresh_(kept_) {}

double StepResponse::weigh(const Transient& transient, bool thorough) {
  const std::vector<Delay>& grid = grid_of_delays();
  const Transient::Fit never = transient.fit(HUGE_VAL, {HUGE_VAL, 0});
  double best = -HUGE_VAL, likeliest = -HUGE_VAL, least_misfit = HUGE_VAL;
  for (std::size_t k = 0; k < grid.size(); ++k) {
    fresh_[k] = -HUGE_VAL;
    if (!thorough && kept_[k] <= ruled_out) continue;
    const double onset = k < lags ? 0 : grid[k - lags].dead_time;
    const Transient::Fit fit = onset > transient.end() ? never : transient.fit(onset, grid[k]);
    best = std::max(best, fresh_[k] = fit.log_likelihood);
    if (kept_[k] + fresh_[k] > likeliest) likeliest = kept_[k] + fresh_[k], tail_ = fit.tail;
    if (kept_[k] > -plausible) least_misfit = std::min(least_misfit, fit.misfit);
  }
  for (double& evidence : fresh_) evidence -= best;
  const auto shortest =
      std::ranges::find_if(fresh_, [](double one) { return one > -most_of_one_move; });
  if (thorough && shortest != fresh_.end())
    own_dead_time_ = grid[static_cast<std::size_t>(shortest - fresh_.begin())].dead_time;
  return least_misfit;
}

void StepResponse::consider(const Transient* transient, double patience, bool thorough) {
  constexpr double poor_fit = 25;
  constexpr double lost_in_the_sum = 20;
  // Many rigs have no dead time, or no lag, to speak of: as many as have one in any two octaves.
  constexpr double log_odds_of_none = 2;
  std::ranges::fill(fresh_, 0);
  tail_ = own_dead_time_ = 0;
  clarity_ = transient != nullptr ? transient->clarity() : 0;
  is_surprised_ = clarity_ > 0 && weigh(*transient, thorough) > poor_fit;
  if (is_surprised_ && !thorough) weigh(*transient, true);
  // To wait too long costs little, so one move is enough to show that the rig has grown slower. But
  // in a small step the tail is lost in the noise, which must not pass for a quicker response.
  is_slower_ = is_surprised_ && slowness_of(fresh_) > slowness_of(kept_);
  const double weight = clarity_ >= best_clarity_ ? 1 : clarity_ / best_clarity_;
  for (double& evidence : fresh_)
    evidence = is_slower_ ? evidence : weight * std::max(evidence, ruled_out);
  const std::vector<Delay>& grid = grid_of_delays();
  const auto log_posterior = [&](std::size_t k) {
    const auto& [dead_time, lag] = grid[k];
    return kept_[k] + fresh_[k] - (dead_time + lag) / patience +
           log_odds_of_none * ((dead_time == 0 ? 1 : 0) + (lag == 0 ? 1 : 0));
  };
  double best = -HUGE_VAL;
  for (std::size_t k = 0; k < grid.size(); ++k) best = std::max(best, log_posterior(k));
  posterior_.clear();
  for (std::size_t k = 0; k < grid.size(); ++k) {
    if (const double odds = log_posterior(k) - best; odds > -lost_in_the_sum)
      posterior_.emplace_back(grid[k], std::exp(odds));
  }
}

void StepResponse::keep() {
  constexpr double fading = 0.99;
  constexpr double nearly_as_clear = 0.25;
  is_known_ = is_known();
  if (is_slower_ && slowness_of(fresh_) > 2 * slowness_of(kept_)) {
    std::ranges::fill(kept_, 0);
    best_clarity_ = 0;
  }
  best_clarity_ = std::max(fading * best_clarity_, nearly_as_clear * clarity_);
  for (std::size_t k = 0; k < kept_.size(); ++k) kept_[k] += std::max(fresh_[k], -most_of_one_move);
  const double best = std::ranges::max(kept_);
  for (double& evidence : kept_) evidence = std::max(evidence - best, ruled_out);
  std::ranges::fill(fresh_, 0);
}

double StepResponse::quantile(double share, const std::function<double(const Delay&)>& of) const {
  std::vector<std::pair<double, double>> values;
  values.reserve(posterior_.size());
  double total = 0;
  for (const auto& [delay, weight] : posterior_) {
    values.emplace_back(of(delay), weight);
    total += weight;
  }
  std::ranges::sort(values);
  double below = 0;
  for (const auto& [value, weight] : values) {
    below += weight;
    if (below >= share * total) return value;
  }
  return values.empty() ? 0 : values.back().first;
}

bool StepResponse::is_known() const {
  constexpr double decisive = 7;
  // The last dead time is as good as never.
  return is_known_ || kept_.back() + fresh_.back() < -decisive;
}

}  // namespace dither::detail

#include "engine/methods/auto/surrogates/box/latent_process.hpp"

namespace dither::detail {
namespace {

/// The latent variance of a reading that says nothing.
constexpr double mute = 1e8;

}  // namespace

Forecasts::Forecasts(Index capacity, Index size)
    : Points(capacity, size),
      mean(Eigen::ArrayXd::Zero(capacity)),
      variance(mean),
      whitened(capacity, LatentProcess::most_rows) {}

LatentProcess::Workspace::Workspace(Index most_points)
    : kernel(std::max(most_points, most_rows)),
      upper(BoxSites::capacity, BoxSites::capacity),
      inverse(BoxSites::capacity, BoxSites::capacity),
      column(most_rows),
      is_dark(BoxSites::capacity) {}

LatentProcess::LatentProcess(const Chart& chart, Link::Shape shape, Index channel, bool keeps_all)
    : link(shape),
      covariance(chart),
      channel_(channel),
      keeps_all_(keeps_all),
      rows_(most_rows, chart.size()),
      factor_(Eigen::MatrixXd::Zero(most_rows, most_rows)),
      weights_(Vector::Zero(BoxSites::capacity)),
      targets_(weights_),
      noises_(weights_),
      doubts_(weights_),
      others_(BoxSites::capacity) {}

Testimony LatentProcess::testimony(const BoxSites& sites, Index j, const Workspace& room) const {
  const double weight = sites.weights(j, channel_);
  if (weight == 0) return {{0, mute}, 0, 0};
  if (!has_signal()) return {{0, 1 / std::sqrt(mute)}, 0, 0};
  return link.testimony(sites.values(j, channel_), weight, room.is_dark[j],
                        j < judged_ ? others_[static_cast<std::size_t>(j)] : Estimate{0, infinity},
                        glitches_);
}

void LatentProcess::hear(const BoxSites& sites, Workspace& room) {
  link.update(sites.values.col(channel_).head(count_), sites.weights.col(channel_).head(count_));
  // The first few readings could not tell a glitch from noise. After them, it is as if a quarter of
  // one had been seen in 50 readings. Those since count half, as they may be misfit.
  constexpr Index fewest = 10;
  const double seen = 0.25 + doubts_.head(judged_).sum() / 2;
  glitches_ = count_ < fewest || keeps_all_ ? 0 : seen / (50 + static_cast<double>(count_));
  for (Index j = 0; j < count_; ++j) {
    room.is_dark[j] = link.is_dark(sites.values(j, channel_), sites.weights(j, channel_));
    const Testimony said = testimony(sites, j, room);
    targets_[j] = said.latent.value;
    noises_[j] = std::min(said.latent.variance, mute);
    doubts_[j] = said.doubt;
  }
}

// Rounding may leave the matrix indefinite, which a little more noise mends.
void LatentProcess::solve(Workspace& room) {
  covariance.update();
  covariance.embed(rows_, 0);
  auto factor = factor_.topLeftCorner(count_, count_);
  double rounding = 1e-11;
  while (rounding < 1e3) {
    for (Index j = 0; j < count_; ++j) {
      covariance.column(rows_, j, count_ - j, rows_, j, room.kernel, &factor(j, j));
      noises_[j] += rounding * factor(j, j);
      factor(j, j) += noises_[j];
    }
    if (factorise(factor, room.column.data())) break;
    rounding *= 100;
  }
  weights_.head(count_) = targets_.head(count_);
  forward_substitute(factor, weights_.head(count_));
  back_substitute(factor, weights_.head(count_));
}

double LatentProcess::sum_log_densities(const BoxSites& sites, const Workspace& room) {
  link.update(sites.values.col(channel_).head(count_), sites.weights.col(channel_).head(count_));
  double sum = 0;
  for (Index j = 0; j < count_; ++j) sum += testimony(sites, j, room).log_density;
  return sum;
}

// The evidence is that of the normal testimonies, corrected by how each reading's true density
// differs from theirs (Rasmussen and Williams, equations 3.65 and 5.9).
void LatentProcess::appraise(const BoxSites& sites, Workspace& room) {
  const auto factor = factor_.topLeftCorner(count_, count_);
  auto upper = room.upper.topLeftCorner(count_, count_);
  auto inverse = room.inverse.topLeftCorner(count_, count_);
  for (Index j = 0; j < count_; ++j) invert_column(factor, j, upper, room.column.data());
  for (Index j = 0; j < count_; ++j) square_column(upper, j, inverse, room.column.data());
  evidence_ = covariance.scales.log_prior() + link.scales.log_prior();
  covariance.scales.slopes.setZero();
  for (Index j = 0; j < count_; ++j) {
    const double variance = 1 / inverse(j, j), miss = weights_[j] * variance;
    others_[static_cast<std::size_t>(j)] = {targets_[j] - miss,
                                            std::max(variance - noises_[j], 1e-9 * variance)};
    evidence_ +=
        (weights_[j] * (miss - targets_[j]) + portable_log(variance / square(factor(j, j)))) / 2;
    auto weights = room.column.head(count_ - j).matrix();
    weights = weights_[j] * weights_.segment(j, count_ - j) - inverse.col(j).tail(count_ - j);
    weights[0] /= 2;
    covariance.add_slopes(rows_, j, weights, room.kernel);
  }
  judged_ = count_;
  const double sum = sum_log_densities(sites, room);
  evidence_ += sum;
  for (Index k = 0; k < Link::count; ++k) {
    constexpr double nudge = 1e-4;
    const double before = std::exchange(link.scales.logs[k], link.scales.logs[k] + nudge);
    link.scales.slopes[k] = (sum_log_densities(sites, room) - sum) / nudge;
    link.scales.logs[k] = before;
  }
}

void LatentProcess::learn(const BoxSites& sites, const Vector& centre, Index steps,
                          Workspace& room) {
  rows_.count = count_ = sites.count;
  rows_.z.topRows(count_) = sites.z.topRows(count_);
  rows_.stale.setZero();
  rows_.stale.head(count_) = sites.stale.head(count_);
  const double now = sites.times.head(count_).maxCoeff() + 1;
  rows_.ages.setZero();
  rows_.ages.head(count_) = (1 - sites.stale.head(count_)) * (1 - sites.times.head(count_) / now);
  covariance.centre = centre;
  link.survey(sites.values.col(channel_).head(count_), sites.weights.col(channel_).head(count_),
              room.column);
  constexpr double for_each_step = 0.05, longest = 0.2;  // The first stride, in spreads.
  for (Hyperparameters* scales : {&covariance.scales, &link.scales})
    scales->loosen(std::min(for_each_step * static_cast<double>(steps), longest));
  for (Index step = 0;; ++step) {
    hear(sites, room);
    solve(room);
    if (step == steps || !has_signal()) return;
    appraise(sites, room);
    covariance.scales.climb();
    link.scales.climb();
  }
}

bool LatentProcess::is_glitch(const BoxSites& sites, Index site) const {
  const Estimate& expected = others_[static_cast<std::size_t>(site)];
  return is_doubted(site) &&
         square(link.latent(sites.values(site, channel_)) - expected.value) >=
             Tails::beyond_any_noise * (expected.variance + link.noise(expected.value));
}

// Where the other sites say less of one than a repeat would, its miss may be the model's fault. It
// then counts only if it is like the rest.
void LatentProcess::count_far_readings(const BoxSites& sites, Tails& tails) const {
  for (const bool is_like_a_repeat : {true, false}) {
    for (Index j = 0; j < judged_; ++j) {
      const Estimate& expected = others_[static_cast<std::size_t>(j)];
      if (sites.weights(j, channel_) == 0 || sites.stale[j] > 0 ||
          (expected.variance < link.noise(expected.value)) != is_like_a_repeat)
        continue;
      const SmallVector z = sites.z.row(j);
      tails.expose(z, 1);
      if (!is_glitch(sites, j)) continue;
      const double excess = sites.values(j, channel_) - link.reading(expected.value);
      is_like_a_repeat ? tails.strike(z, excess, infinity) : tails.recognises(z, excess, infinity);
    }
  }
}

bool LatentProcess::explains_readings() const {
  constexpr double beyond_luck = 5;  // As a logarithm of the odds.
  double read = 0, sum = 0, squares = 0, misses = 0;
  for (Index j = 0; j < judged_; ++j) {
    if (noises_[j] >= mute || is_doubted(j)) continue;
    const double weight = 1 / (1 + noises_[j]);
    read += weight, sum += weight * targets_[j], squares += weight * square(targets_[j]);
    misses += weight * square(targets_[j] - left_out(j));
  }
  return read / 2 * portable_log((squares - square(sum) / read) / misses) > beyond_luck;
}

double LatentProcess::awaited_at(VectorIn z) const {
  double readings = 0;
  for (Index j = count_; j < rows_.count; ++j)
    readings += (rows_.z.row(j).transpose() - z).isZero(Chart::rounding) ? 1 : 0;
  return readings;
}

void LatentProcess::await(VectorIn z, Workspace& room) {
  if (rows_.count == count_ + most_awaited) return;
  const Index j = rows_.count++;
  rows_.z.row(j) = z;
  covariance.embed(rows_, j);
  covariance.column(rows_, 0, j + 1, rows_, j, room.kernel, room.column.data());
  const double mean = room.column.head(count_).matrix().dot(weights_.head(count_));
  forward_substitute(factor_.topLeftCorner(j, j), room.column.head(j).matrix());
  const double left = std::max(room.column[j] - room.column.head(j).square().sum(), 0.0);
  factor_.row(j).head(j) = room.column.head(j);
  factor_(j, j) =
      std::sqrt(left + 1e-10 * room.column[j] + std::min(link.noise(mean - std::sqrt(left)), 1.0));
}

void LatentProcess::predict(Forecasts& points, Index first, Workspace& room) const {
  const Index count = points.count - first;
  if (count == 0) return;
  covariance.embed(points, first);
  auto whitened = points.whitened.middleRows(first, count);
  auto mean = points.mean.segment(first, count), variance = points.variance.segment(first, count);
  for (Index k = first; k < points.count; ++k) points.variance[k] = covariance.variance(points, k);
  mean.setZero();
  for (Index j = 0; j < rows_.count; ++j) {
    covariance.column(points, first, count, rows_, j, room.kernel, &whitened(0, j));
    if (j < count_) mean += weights_[j] * whitened.col(j).array();
    room.column.head(j) = factor_.row(j).head(j);
    add_columns(whitened.leftCols(j), room.column.data(), -1, &whitened(0, j));
    whitened.col(j) *= 1 / factor_(j, j);
    variance -= whitened.col(j).array().square();
  }
  variance = variance.max(tiny);
}

void LatentProcess::covary(const Forecasts& points, Index j, Workspace& room, double* out) const {
  covariance.column(points, 0, points.count, points, j, room.kernel, out);
  room.column.head(rows_.count) = points.whitened.row(j).head(rows_.count);
  add_columns(points.whitened.topLeftCorner(points.count, rows_.count), room.column.data(), -1,
              out);
}

}  // namespace dither::detail

#include "engine/methods/auto/surrogates/box/covariance.hpp"

#include "engine/numerics/kernels.hpp"

namespace dither::detail {
namespace {

/// The level is all but free, since the quantity has been brought to a spread of 1.
constexpr double level_variance = 4;

auto are_alike(const Points& points, Index first, Index count, Index i, double name) {
  return ((points.z.col(i).segment(first, count).array() - name).abs() < Chart::rounding)
      .cast<double>();
}

auto are_a_pair(const auto& ages, double age) {
  return (ages == (age > 0 ? age : -1)).template cast<double>();
}

}  // namespace

Points::Points(Index capacity, Index size)
    : z(Eigen::MatrixXd::Zero(capacity, size)),
      x(z),
      squares(z),
      norms(Eigen::ArrayXd::Zero(capacity)),
      stale(norms),
      ages(norms) {}

Covariance::Scratch::Scratch(Index capacity) {
  for (Eigen::ArrayXd* column :
       {&products, &fourths, &distances, &matches, &decay, &by_distance, &by_product})
    column->setZero(capacity);
}

Covariance::Covariance(const Chart& chart)
    : scales(parts + chart.size()),
      centre(Vector::Zero(chart.size())),
      lengths(chart.spans),
      is_name_(chart.is_name) {
  const auto size = static_cast<double>(chart.size());
  const auto prior = [&](Index k, double usual, double spread) {
    scales.centres[k] = portable_log(usual);
    scales.spreads[k] = spread;
  };
  // Ripples are expected to be most of it. The polynomial may be anything from absent to all.
  constexpr double vague = 1.5;
  prior(ripples, 0.7, 1.2);
  prior(slope, 0.3, vague);
  prior(coupling, 0.1, vague);
  prior(curvature, 0.1, vague);
  prior(bowl, 0.2, vague);
  prior(name_level, 0.6, 1);
  prior(name_slope, 0.2, 1);
  prior(log_level, 0.1, vague);
  prior(wander, 0.003, 2 * vague);
  prior(shared_noise, 0.001, 2 * vague);
  // Lengths grow as the root of the size, so that the box is about as many lengths across (Hvarfner
  // and others). A few values could not show ripples between them.
  constexpr double share_of_span = 0.2, share_of_few_values = 0.8, few_values = 5;
  for (Index i = 0; i < chart.size(); ++i) {
    const double share = chart.spans[i] < few_values ? share_of_few_values : share_of_span;
    is_name_[i] ? prior(parts + i, 2, 0.4)
                : prior(parts + i, share * chart.spans[i] * std::sqrt(size), 0.7);
  }
  scales.logs = scales.centres;
  update();
}

void Covariance::update() {
  for (std::size_t k = 0; k < parts; ++k) variances_[k] = square(scales[static_cast<Index>(k)]);
  for (Index i = 0; i < lengths.size(); ++i) lengths[i] = scales[parts + i];
}

void Covariance::embed(Points& points, Index first) const {
  const Index count = points.count - first;
  points.norms.segment(first, count).setZero();
  for (Index i = 0; i < lengths.size(); ++i) {
    auto x = points.x.col(i).segment(first, count).array();
    x = (points.z.col(i).segment(first, count).array() - centre[i]) *
        (is_name_[i] ? 0 : 1 / lengths[i]);
    points.squares.col(i).segment(first, count) = x.square();
    points.norms.segment(first, count) += x.square();
  }
}

void Covariance::compare(const Points& points, Index first, Index count, const Points& others,
                         Index j, Scratch& room) const {
  const SmallVector x = others.x.row(j), squares = others.squares.row(j);
  room.products.head(count) = room.fourths.head(count) = room.matches.head(count) = 0;
  add_columns(points.x.middleRows(first, count), x.data(), 1, room.products.data());
  add_columns(points.squares.middleRows(first, count), squares.data(), 1, room.fourths.data());
  auto distances = room.distances.head(count);
  distances = points.norms.segment(first, count) + others.norms[j] - 2 * room.products.head(count);
  for (Index i = 0; i < lengths.size(); ++i) {
    if (!is_name_[i]) continue;
    room.decay.head(count) = are_alike(points, first, count, i, others.z(j, i));
    distances += (1 - room.decay.head(count)) * (1 / square(lengths[i]));
    room.matches.head(count) += room.decay.head(count);
  }
  static const ProbeKernels& kernels = *fastest_kernels().probes;
  kernels.matern(count, room.distances.data(), room.decay.data());
}

void Covariance::column(const Points& points, Index first, Index count, const Points& others,
                        Index j, Scratch& room, double* out) const {
  compare(points, first, count, others, j, room);
  const auto r = room.distances.head(count);
  const auto s = room.products.head(count);
  const auto& v = variances_;
  Eigen::Map<Eigen::ArrayXd>(out, count) =
      level_variance + v[ripples] * (1 + r * (1 + r * (1. / 3))) * room.decay.head(count) +
      s * (v[slope] + v[coupling] * s) + v[curvature] * room.fourths.head(count) +
      v[bowl] * others.norms[j] * points.norms.segment(first, count) +
      room.matches.head(count) * (v[name_level] + v[name_slope] * s);
  // Only two readings have the rest in common.
  if (&points != &others || others.stale[j] + others.ages[j] == 0) return;
  const auto ages = points.ages.segment(first, count);
  Eigen::Map<Eigen::ArrayXd>(out, count) +=
      v[log_level] * others.stale[j] * points.stale.segment(first, count) +
      v[wander] * ages.min(others.ages[j]) + v[shared_noise] * are_a_pair(ages, others.ages[j]);
}

double Covariance::variance(const Points& points, Index j) const {
  const double s = points.norms[j];
  const auto& v = variances_;
  return level_variance + v[ripples] + s * (v[slope] + (v[coupling] + v[bowl]) * s) +
         v[curvature] * points.squares.row(j).squaredNorm() +
         static_cast<double>(is_name_.count()) * (v[name_level] + v[name_slope] * s);
}

void Covariance::add_slopes(const Points& points, Index j, VectorIn weights, Scratch& room) {
  const Index count = weights.size();
  compare(points, j, count, points, j, room);
  const auto w = weights.array();
  const auto r = room.distances.head(count), s = room.products.head(count);
  const auto matches = room.matches.head(count), decay = room.decay.head(count);
  const auto norms = points.norms.segment(j, count);
  const auto& v = variances_;
  Eigen::ArrayXd& slopes = scales.slopes;
  const double by_norms = v[bowl] * (w * norms).sum();
  slopes[ripples] += 2 * v[ripples] * (w * (1 + r * (1 + r * (1. / 3))) * decay).sum();
  slopes[slope] += 2 * v[slope] * (w * s).sum();
  slopes[coupling] += 2 * v[coupling] * (w * s * s).sum();
  slopes[curvature] += 2 * v[curvature] * (w * room.fourths.head(count)).sum();
  slopes[bowl] += 2 * points.norms[j] * by_norms;
  slopes[name_level] += 2 * v[name_level] * (w * matches).sum();
  slopes[name_slope] += 2 * v[name_slope] * (w * matches * s).sum();
  slopes[log_level] +=
      2 * v[log_level] * points.stale[j] * (w * points.stale.segment(j, count)).sum();
  const auto ages = points.ages.segment(j, count);
  slopes[wander] += 2 * v[wander] * (w * ages.min(points.ages[j])).sum();
  slopes[shared_noise] += 2 * v[shared_noise] * (w * are_a_pair(ages, points.ages[j])).sum();

  // Each is -2 times the weighted slope by the squared distance, or by the product.
  auto by_distance = room.by_distance.head(count), by_product = room.by_product.head(count);
  by_distance = w * (v[ripples] * 5 / 3) * (1 + r) * decay;
  by_product = -2 * (by_distance + w * (v[slope] + 2 * v[coupling] * s + v[name_slope] * matches));
  const double total = by_distance.sum();
  for (Index i = 0; i < lengths.size(); ++i) {
    if (is_name_[i]) {
      const double alike = (by_distance * are_alike(points, j, count, i, points.z(j, i))).sum();
      slopes[parts + i] += (total - alike) / square(lengths[i]);
      continue;
    }
    const double own = points.squares(j, i);
    const double by_square = -4 * v[curvature] * own - 2 * v[bowl] * points.norms[j];
    slopes[parts + i] +=
        own * (total - 2 * by_norms) +
        (points.x(j, i) * by_product * points.x.col(i).segment(j, count).array() +
         (by_distance + by_square * w) * points.squares.col(i).segment(j, count).array())
            .sum();
  }
}

}  // namespace dither::detail

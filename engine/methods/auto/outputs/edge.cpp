#include "engine/methods/auto/outputs/edge.hpp"

#include "engine/numerics/dense.hpp"

namespace dither::detail {
namespace {

/// The columns' convex hull, and a point in it.
struct Hull {
  explicit Hull(Eigen::MatrixXd points)
      : corners(std::move(points)),
        shares(Vector::Constant(corners.cols(), 1 / static_cast<double>(corners.cols()))),
        point(corners.rowwise().mean()) {}

  [[nodiscard]] Vector heights(const Vector& direction) const {
    return corners.transpose().lazyProduct(direction);
  }

  /// One step of Mitchell, Demyanov and Malozemov's method, towards the point nearest `goal`.
  void approach(const Vector& goal) {
    const Vector along = heights(goal - point);
    Index best = 0, worst = 0;
    along.maxCoeff(&best);
    (shares.array() > 0).select(along, infinity).minCoeff(&worst);
    const Vector way = corners.col(best) - corners.col(worst);
    const double share =
        std::min((along[best] - along[worst]) / (way.squaredNorm() + tiny), shares[worst]);
    shares[worst] -= share;
    shares[best] += share;
    point += share * way;
  }

  Eigen::MatrixXd corners;
  Vector shares, point;
};

Eigen::MatrixXd as_columns(const std::vector<Vector>& points) {
  Eigen::MatrixXd columns(points.front().size(), std::ssize(points));
  for (Index k = 0; const Vector& point : points) columns.col(k++) = point;
  return columns;
}

constexpr int steps = 300;  // Of a hull's approach.

/// The settings of the latest pairs.
struct LatestSettings {
  explicit LatestSettings(const ResponseLog& log) {
    constexpr std::size_t most_pairs = 96;
    const auto& trials = log.trials();
    for (std::size_t k = trials.size() - std::min(trials.size(), most_pairs); k < trials.size();
         ++k) {
      for (std::size_t side = 0; side < (trials[k]->is_single ? 1 : 2); ++side) {
        const auto setting = trials[k]->at[side].head(log.problem().size());
        if (trials[k]->is_read(side)) reads.emplace_back(setting);
        if (trials[k]->has_failed[side]) failures.emplace_back(setting);
      }
    }
  }

  std::vector<Vector> reads, failures;
};

/// The logarithm of the number of ways to choose `few` of `all`.
double log_ways(double all, double few) {
  double sum = 0;
  for (int k = 0; k < few; ++k) sum += portable_log((all - k) / (k + 1));
  return sum;
}

}  // namespace

Vector Edge::among_readings(const ResponseLog& log, const Vector& z) {
  Hull inside(as_columns(LatestSettings(log).reads));
  for (int step = 0; step < 3 * steps; ++step) inside.approach(z);
  return inside.point;
}

// A plane can part only so many of the ways in which readings might have failed at random (Cover
// 1965). Failures that lie among the readings are taken for chance, and left out.
void Edge::review(const ResponseLog& log) {
  constexpr double log_odds = 3;
  const Index size = log.problem().size();
  normal.resize(0);
  auto [reads, failures] = LatestSettings(log);
  if (reads.empty() || size > most_dense) return;
  const auto all = static_cast<double>(reads.size() + failures.size());
  const double planes = log_ways(all, std::min(static_cast<double>(size), all / 2));
  const auto most = static_cast<double>(failures.size());
  while (!failures.empty()) {
    const auto count = static_cast<double>(failures.size());
    if (log_ways(all, count) - log_ways(most, count) < planes + log_odds) return;
    Hull inside(as_columns(reads)), outside(as_columns(failures));
    for (int step = 0; step < steps; ++step) {
      inside.approach(outside.point);
      outside.approach(inside.point);
    }
    const Vector across = (outside.point - inside.point).normalized();
    read = inside.heights(across).maxCoeff();
    failed = outside.heights(across).minCoeff();
    if (read < failed) return void(normal = across);
    Index deepest = 0;
    outside.shares.maxCoeff(&deepest);
    failures.erase(failures.begin() + deepest);
  }
}

}  // namespace dither::detail

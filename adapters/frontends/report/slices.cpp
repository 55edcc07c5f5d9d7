#include "adapters/frontends/report/slices.hpp"

#include <algorithm>
#include <cmath>

#include "engine/numerics/portable_math.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

constexpr Index most_slices = 24;
constexpr Index curve_points = 41;
constexpr std::size_t most_drawn = 250;
constexpr std::size_t most_groups = 7;
constexpr std::size_t smallest_group = 5;

using Point = std::array<double, 2>;
using Forecasts = std::vector<std::array<double, 2>>;

double median_of(std::vector<double> values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

/// Those from early in the run may lie where the model does not hold.
std::vector<Measurement> near_estimate(const Study& study, const Space& space,
                                       const Vector& estimate,
                                       const std::deque<Measurement>& latest) {
  constexpr double furthest = 2;  // Of the median distance.
  const Turns turns(study.parameters);
  std::vector<Measurement> all(latest.begin(), latest.end());
  std::vector<double> distances;
  for (Measurement& one : all) {
    turns.unwrap(one.setting, estimate);
    double distance = 0;
    for (Index i = 0; i < estimate.size(); ++i) {
      if (!study.parameters[static_cast<std::size_t>(i)].names.empty() &&
          one.setting[i] != estimate[i])
        distance = infinity;
      distance += square(space.to_z(i, one.setting[i]) - space.to_z(i, estimate[i]));
    }
    distances.push_back(std::sqrt(distance));
  }
  std::vector<double> finite = distances;
  std::erase(finite, infinity);
  const double limit = furthest * median_of(std::move(finite));
  std::vector<Measurement> nearby;
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (distances[k] <= limit) nearby.push_back(std::move(all[k]));
  }
  return nearby;
}

Json group_means(std::vector<Point> points) {
  std::ranges::sort(points);
  const std::size_t groups = std::min(most_groups, points.size() / smallest_group);
  Json rows = Json::array();
  for (std::size_t group = 0; group < groups; ++group) {
    const std::size_t first = group * points.size() / groups;
    const auto count = static_cast<Index>((group + 1) * points.size() / groups - first);
    const Eigen::Map<const Eigen::Array2Xd> own(points[first].data(), 2, count);
    const Eigen::Array2d mean = own.rowwise().mean();
    const auto size = static_cast<double>(count);
    const double reach = z95 * std::sqrt((own.row(1) - mean[1]).square().sum() / (size - 1) / size);
    rows.push_back({mean[0], mean[1] - reach, mean[1], mean[1] + reach});
  }
  return rows;
}

class Slicer {
 public:
  Slicer(const Optimiser& run, const Vector& estimate, const std::deque<Measurement>& latest)
      : compares_(run.study().compare),
        space_(run.study(), true),
        near_(near_estimate(run.study(), space_, estimate, latest)),
        grids_(curve_points, std::min(estimate.size(), most_slices)) {
    std::vector<Vector> settings;
    for (Index i = 0; i < grids_.cols(); ++i) {
      lay_grid(i, space_.to_z(i, estimate[i]));
      for (const double z : grids_.col(i)) settings.emplace_back(estimate)[i] = space_.to_x(i, z);
    }
    for (const Measurement& one : near_) settings.push_back(one.setting);
    forecasts_ = Internals::forecast(run, estimate, settings);
    std::vector<double> levels;
    for (std::size_t k = 0; k < near_.size(); ++k) {
      if (counts(near_[k])) levels.push_back(level_by(k));
    }
    level_ = median_of(std::move(levels));
  }

  [[nodiscard]] Json to_json() const {
    Json all = Json::array();
    for (Index i = 0; i < grids_.cols(); ++i) all.push_back(slice(i));
    return all;
  }

 private:
  [[nodiscard]] bool counts(const Measurement& one) const {
    return one.kind != Measurement::Kind::skipped && !one.is_withdrawn && !compares_;
  }

  void lay_grid(Index i, double centre) {
    constexpr double least_reach = 0.05;
    double low = centre - least_reach;
    double high = centre + least_reach;
    for (const Measurement& one : near_) {
      low = std::min(low, space_.to_z(i, one.setting[i]));
      high = std::max(high, space_.to_z(i, one.setting[i]));
    }
    grids_.col(i).setLinSpaced(low, high);
  }

  /// The loss at the estimate, by one reading and the model.
  [[nodiscard]] double level_by(std::size_t k) const {
    const auto place = static_cast<std::size_t>(grids_.size()) + k;
    return near_[k].reading.loss - (forecasts_.empty() ? 0 : forecasts_[place][0]);
  }

  [[nodiscard]] const std::array<double, 2>& on_curve(Index i, Index point) const {
    return forecasts_[static_cast<std::size_t>(i * curve_points + point)];
  }

  [[nodiscard]] double change_at(Index i, double value) const {
    if (forecasts_.empty()) return 0;
    const double along = (space_.to_z(i, value) - grids_(0, i)) / (grids_(1, i) - grids_(0, i));
    const Index before = std::clamp<Index>(static_cast<Index>(along), 0, curve_points - 2);
    return std::lerp(on_curve(i, before)[0], on_curve(i, before + 1)[0],
                     along - static_cast<double>(before));
  }

  [[nodiscard]] Json slice(Index i) const {
    Json made = {
        {"curve", Json::array()}, {"skipped", Json::array()}, {"withdrawn", Json::array()}};
    for (Index point = 0; point < curve_points && !forecasts_.empty(); ++point) {
      const auto [change, sd] = on_curve(i, point);
      const double loss = level_ + change;
      made["curve"].push_back(
          {space_.to_x(i, grids_(point, i)), loss - z95 * sd, loss, loss + z95 * sd});
    }
    std::vector<Point> points;
    for (std::size_t k = 0; k < near_.size(); ++k) {
      const double value = near_[k].setting[i];
      if (counts(near_[k])) {
        points.push_back({value, level_by(k) + change_at(i, value)});
      } else if (near_[k].is_withdrawn || near_[k].kind == Measurement::Kind::skipped) {
        made[near_[k].is_withdrawn ? "withdrawn" : "skipped"].push_back(value);
      }
    }
    made["readings"] = std::vector(
        points.end() - std::ssize(std::span(points).last(std::min(points.size(), most_drawn))),
        points.end());
    made["means"] = group_means(std::move(points));
    return made;
  }

  bool compares_;
  Space space_;
  std::vector<Measurement> near_;
  Eigen::MatrixXd grids_;  ///< A column for each slice, in steps.
  Forecasts forecasts_;    ///< Along each grid, and then at each of `near_`.
  double level_ = 0;
};

}  // namespace

Json slices(const Optimiser& run, const Vector& estimate, const std::deque<Measurement>& latest) {
  if (estimate.size() == 0 || latest.empty()) return Json::array();
  return Slicer(run, estimate, latest).to_json();
}

}  // namespace dither::detail

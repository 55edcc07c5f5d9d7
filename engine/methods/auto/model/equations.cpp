#include "engine/methods/auto/model/equations.hpp"

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {

std::array<double, 2> coupled_values(const Eigen::MatrixXd& coupling, const SmallVector& middle,
                                     const SmallVector& half) {
  std::array<double, 2> values{};
  for (Index i = 0, rest = half.size() - 1; rest > 0; ++i, --rest) {
    const double by_middle = coupling.col(i).tail(rest).dot(middle.tail(rest));
    const double by_half = coupling.col(i).tail(rest).dot(half.tail(rest));
    values[of_difference] += half[i] * by_middle + middle[i] * by_half;
    values[of_mean] += middle[i] * by_middle + half[i] * by_half;
  }
  return values;
}

PairGeometry geometry_of(const Region& region, const Vector& plus, const Vector& minus) {
  return {
      .middle = region.reach((plus + minus) / 2),
      .half = region.to_radii((plus - minus) / 2).squaredNorm() / static_cast<double>(plus.size())};
}

void expect(PairGeometry& geometry, double half_difference, double height) {
  geometry.contrast = std::abs(half_difference);
  geometry.squared_height = (square(std::max(height + half_difference, 0.0)) +
                             square(std::max(height - half_difference, 0.0))) /
                            2;
}

Equations::Equations(Index terms, Index channel, double memory)
    : channel_(channel),
      memory_(memory),
      rows_(Eigen::MatrixXd::Zero(terms, 2 * group_size)),
      plus_terms_(Vector::Zero(terms)),
      minus_terms_(plus_terms_) {}

std::uint64_t Equations::load(const Archive& archive, std::uint64_t serial, const Polynomial& model,
                              const Region& region, double now) {
  // Entries that have faded away, or that the search has long left behind, only cost time.
  constexpr double forgotten = 12;    // In memories.
  constexpr double left_behind = 40;  // A reach.
  const std::uint64_t recent =
      archive.latest(static_cast<std::size_t>(model.basis.size() + 2 * group_size));
  std::size_t entries = 0;
  std::uint64_t end = serial;
  for (; end < archive.end() && archive[end].group == archive[serial].group; ++end) {
    pace(500 + 6 * region.axes().size());
    const Entry& entry = archive[end];
    if (entry.kept.count == 0 || now - entry.time > forgotten * memory_) continue;
    if (entry.logged && log.is_spent()) continue;
    const PairGeometry geometry = geometry_of(region, entry.plus, entry.minus);
    if (end < recent && !entry.logged && geometry.reach() > left_behind) continue;
    list_[entries++] = {.serial = end, .geometry = geometry};
  }
  count_ = 2 * entries;
  for (std::size_t k = 0; k < entries; ++k) {
    pace(200 + 3 * rows_.rows());
    Equation& difference = list_[k];
    Equation& mean = list_[entries + k] = difference;
    const Entry& entry = archive[difference.serial];
    const SmallVector plus = entry.plus - model.origin;
    const SmallVector minus = entry.minus - model.origin;
    model.basis.evaluate(plus, plus_terms_);
    model.basis.evaluate(minus, minus_terms_);
    mean.kind = of_mean;
    mean.fade = memory_ < infinity ? portable_exp((entry.time - now) / memory_) : 1.0;
    if (entry.logged) mean.fade *= log.weight_at(mean.geometry.reach());
    difference.fade = entry.is_lone() ? 0.0 : mean.fade;
    difference.target = of_kind(entry.kept.sides, channel_, of_difference);
    mean.target = of_kind(entry.kept.sides, channel_, of_mean);
    if (model.coupled) {
      const auto known =
          coupled_values(model.coupling, (entry.plus + entry.minus) / 2 - model.coupling_origin,
                         (plus - minus) / 2);
      difference.target -= known[of_difference];
      mean.target -= known[of_mean];
    }
    row(difference) = (plus_terms_ - minus_terms_) / 2;
    row(mean) = (plus_terms_ + minus_terms_) / 2;
    if (channel_ == 0) row(mean)[drift_term] = entry.time - now;
  }
  return end;
}

double Equations::remove_level() {
  if (channel_ != 0) return infinity;
  const auto means = list().subspan(count_ / 2);
  pace(2 * rows().size());
  Vector& level_row = plus_terms_;
  level_row.setZero();
  double level = 0;
  double total = 0;
  for (const Equation& equation : means) {
    level_row += equation.weight * row(equation);
    level += equation.weight * equation.target;
    total += equation.weight;
  }
  if (!(total > 0)) return 0;
  level_row /= total;
  for (Equation& equation : means) {
    row(equation) -= level_row;
    equation.target -= level / total;
  }
  return total;
}

}  // namespace dither::detail

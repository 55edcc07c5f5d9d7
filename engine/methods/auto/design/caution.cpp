#include "engine/methods/auto/design/caution.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// In standard deviations. Of 20 candidates the boldest tends to be chosen, so the usual 2 is too
/// few.
constexpr double confidence = 3;

}  // namespace

Caution::Caution(const Problem& problem, const Vector& start) : anchor(start) {
  for (Index j = 0; j < problem.row_count(); ++j) {
    if (problem.study.constraints[problem.row(j).constraint].cautious) rows_.push_back(j);
  }
}

double Caution::margin(Models& models, Index row, const SmallVector& z) {
  const Index channel = models.channel_of(row);
  Fit& fit = models.fit(channel);
  if (!fit.has_signal()) return 0;
  return confidence * models.unit[channel] * std::sqrt(fit.value_variance(z) + fit.misfit_at(z));
}

std::optional<Caution::Breach> Caution::worst_breach(Models& models, const SmallVector& z) const {
  std::optional<Breach> worst;
  double furthest = -1;
  for (const Index row : rows_) {
    if (!models.fit(models.channel_of(row)).has_signal()) continue;
    const double excess =
        models.constraint_value(row, z) - models.margins[row] + margin(models, row, z);
    if (excess <= 0) continue;
    const double distance = excess / models.constraint_gradient(row, z).norm();
    if (!worst || distance > furthest) worst = Breach{row, excess};
    furthest = std::max(furthest, distance);
  }
  return worst;
}

void Caution::shift_inside(Models& models, const Region& region, SmallVector& middle,
                           const SmallVector& half) const {
  constexpr int most_shifts = 6;
  constexpr double overshoot = 1.1;  // The bound curves, so an exact step would never get inside.
  constexpr double furthest = 2;     // In radii from the centre.
  for (int shift = 0; shift < most_shifts; ++shift) {
    SmallVector side = middle + half;
    std::optional<Breach> breach = worst_breach(models, side);
    if (!breach) breach = worst_breach(models, side = middle - half);
    if (!breach) return;
    const SmallVector slope = models.constraint_gradient(breach->row, side);
    const SmallVector moved = middle - overshoot * breach->excess / slope.squaredNorm() * slope;
    if (!(region.length(moved - region.centre) < furthest)) return;
    middle = moved;
  }
}

void Caution::set_margins(Models& models, const SmallVector& z) const {
  for (const Index row : rows_) {
    const Constraint& limits =
        models.problem->study.constraints[models.problem->row(row).constraint];
    const double room = (limits.max.value_or(infinity) - limits.min.value_or(-infinity)) / 2;
    models.margins[row] = std::min(margin(models, row, z), room);
  }
}

void Caution::review(Models& models, const Archive& archive) {
  for (std::uint64_t serial = archive.end(); applies() && serial-- > archive.begin();) {
    const Entry& entry = archive[serial];
    for (Index side = 0; side < 2 && entry.kept.count > 0 && !entry.logged; ++side) {
      if (!allows(models, entry.side(side))) continue;
      anchor = entry.side(side);
      return;
    }
  }
}

}  // namespace dither::detail

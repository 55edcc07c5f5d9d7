#include "engine/methods/auto/model/outlier_screen.hpp"

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// Skewed noise seldom reaches this far, so its mean is all but kept.
constexpr double far_z_squared = 2 * outlier_z_squared;

/// Fewer far readings than this show no pattern.
constexpr std::uint64_t fewest_events = 4;

// As normal deviates. A false alarm lets glitches in for good, so far readings on both sides, which
// real costs seldom give, must be surer.
constexpr double hint = 1.3;
constexpr double proof_if_one_sided = 2.6;
constexpr double proof_if_two_sided = 4;

/// How far one side's readings set aside lie from those kept, in the channel where that is most.
double excess_of(const Entry& entry, Index side, Models& models) {
  double furthest = 0;
  for (Index channel = 0; channel < entry.kept.sides.rows(); ++channel) {
    const double excess = (entry.aside.sides(channel, side) - entry.kept.sides(channel, side)) /
                          std::sqrt(models.fit(channel).reading_noise());
    if (std::abs(excess) > std::abs(furthest)) furthest = excess;
  }
  return furthest;
}

}  // namespace

void OutlierScreen::admit(Entry& entry, const Readings& fresh, Precision precision,
                          Models& models) {
  pace(1'000 * fresh.size());
  Tally& kept = entry.kept;
  for (Index channel = 0; channel < fresh.rows() && kept.count > 0 && !keeps_; ++channel) {
    Fit& fit = models.fit(channel);
    const double now = of_kind(fresh, channel, of_difference);
    const double before = of_kind(kept.sides, channel, of_difference);
    const double least =
        far_z_squared * ((channel == 0 ? 1 / precision : 1) + 1 / kept.worth(channel));
    if (!fit.has_signal() || fit.quantum.explains(2 * (now - before)) ||
        square(now - before) <=
            least * (fit.components(of_difference).plain() + fit.typical_misfit()) ||
        square(now - before) <= least * fit.noise_of(entry) || entry.aside.count > kept.count + 1) {
      continue;
    }
    ++set_aside_;
    const double expected = (fit.model.value(entry.plus) - fit.model.value(entry.minus)) / 2;
    if (kept.count >= confirmations() || std::abs(before - expected) < std::abs(now - expected)) {
      entry.aside.add(fresh, 1, precision);
      return;
    }
    entry.aside.add(kept.sides, kept.count, kept.precision / kept.count);
    kept.clear();
  }
  const Precision of_gap = 2 / (1 / precision + 1 / entry.latest_precision);
  if (kept.count > 0) kept.add_gap(fresh, entry.latest, of_gap);
  for (Index channel = 0; channel < fresh.rows() && kept.count > 0; ++channel) {
    // Noise that grows with the loss is, on the lower side, nearest to that at the centre.
    const Index lower = fresh(0, 0) + entry.latest(0, 0) < fresh(0, 1) + entry.latest(0, 1) ? 0 : 1;
    const double scale = channel == 0 ? std::sqrt(of_gap) : 1;
    models.fit(channel).pure_error.add(scale *
                                       (fresh(channel, lower) - entry.latest(channel, lower)));
  }
  kept.add(fresh, 1, precision);
  entry.latest_precision = precision;
  entry.latest = fresh;
}

// Rao's score test for a slope in the far readings, standardised by their own sizes.
void OutlierScreen::review(Archive& archive, Models& models, const Region& region) {
  if (keeps_ || policy_ == Outliers::reject || set_aside_ < fewest_events) return;
  const Index size = region.centre.size();
  SmallVector middle = SmallVector::Zero(size);
  SmallVector score = middle;
  SmallMatrix spread = SmallMatrix::Zero(size, size);
  constexpr double counted_reach = 4 * sampled_reach;  // Further out, a miss may be only misfit.
  constexpr double ridge = 1e-9;                       // A fixed parameter has no spread.
  double readings = 0;
  double sum = 0;
  double sizes = 0;
  double squares = 0;
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    const Entry& entry = archive[serial];
    pace(900 + 8 * size * size);
    const double count = entry.kept.count + entry.aside.count;
    for (Index side = 0; side < 2 && count > 0 && !entry.logged; ++side) {
      if (region.reach(entry.side(side)) > counted_reach) continue;
      const SmallVector t = region.to_radii(entry.side(side) - region.centre);
      readings += count;
      middle += count * t;
      spread.selfadjointView<Eigen::Lower>().rankUpdate(t, count);
      if (entry.aside.count == 0) continue;
      const double total = entry.aside.count * excess_of(entry, side, models);
      score += total * t;
      sum += total;
      sizes += std::abs(total);
      squares += square(total) / std::max(entry.aside.count / 2, 1.0);
    }
  }
  one_sided_ = doubtful_ = false;
  if (!(square(sizes) >= fewest_events * squares) || squares == 0) return;
  middle /= readings;
  score -= sum * middle;
  spread = spread / readings - middle.lazyProduct(middle.transpose());
  spread.diagonal().array() += ridge * spread.trace();
  if (!factorise(spread)) return;
  forward_substitute(spread, score);
  const double deviate =
      chi_squared_deviate(score.squaredNorm() / squares, static_cast<double>(size));
  one_sided_ = square(sum) > square(proof_if_one_sided) * squares;
  doubtful_ = one_sided_ && deviate > hint;
  if (deviate > (one_sided_ ? proof_if_one_sided : proof_if_two_sided)) take_back(archive);
}

void OutlierScreen::take_back(Archive& archive) {
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    Entry& entry = archive[serial];
    pace(100 + 200 * static_cast<Index>(entry.aside.count) * entry.latest.size());
    if (entry.aside.count == 0) continue;
    // Each lay between two that were kept, and so made two gaps.
    for (int gap = 0;
         gap < std::min(2 * entry.aside.count, entry.kept.count + entry.aside.count - 1); ++gap) {
      entry.kept.add_gap(entry.aside.sides, entry.kept.sides);
    }
    entry.kept.add(entry.aside.sides, entry.aside.count, entry.aside.precision / entry.aside.count);
    entry.aside.clear();
  }
  keeps_ = true;
  set_aside_ = 0;
  one_sided_ = doubtful_ = false;
}

}  // namespace dither::detail

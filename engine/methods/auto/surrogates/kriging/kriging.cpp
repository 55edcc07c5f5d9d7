#include "engine/methods/auto/surrogates/kriging/kriging.hpp"

namespace dither::detail {

// An axis whose curvature or slope is in doubt is not taken to be flat.
SmallVector AxisDoubts::stiffness(const SmallVector& curvature) const {
  constexpr double by_curvature = 0.5, by_slope = 0.8;
  return (curvature.cwiseAbs2() + by_curvature * curvatures +
          by_slope * slopes.diagonal().cwiseAbs())
      .cwiseSqrt()
      .cwiseMax(tiny);
}

Index Kriging::most_sites(const Quantity& quantity) { return 100 + 20 * quantity.size; }

Kriging::Workspace::Workspace(const Quantity& quantity)
    : Process::Workspace(quantity.size, most_points(quantity.size), most_sites(quantity)) {}

Kriging::Kriging(const Quantity& quantity)
    : tails(quantity.size, quantity.outliers),
      quantity_(quantity),
      archive_(quantity.size, most_sites(quantity)),
      frame_(quantity.size),
      process_(quantity, most_sites(quantity)),
      axes_(frame_.root),
      sizes_(frame_.scales),
      plus_(frame_.centre),
      minus_(plus_),
      floors_(most_sites(quantity)) {}

bool Kriging::observe(const Sample& sample, const Response& response) {
  const Probe& probe = sample.probe;
  const bool is_whole = response.is_whole();
  if (!is_whole && !(quantity_.has_levels && (response.has_plus || response.has_minus)))
    return false;
  plus_ = probe.middle + (response.has_plus ? 1 : -1) * probe.half;
  minus_ = probe.middle + (response.has_minus ? -1 : 1) * probe.half;
  const double count = is_whole ? 1 : 0.5;
  const double single = response.has_plus ? response.plus : response.minus;
  Tally fresh{count, count * sample.precision, is_whole ? response.difference() : 0,
              is_whole ? response.mean() : single};
  round_ = std::max(round_, sample.round);

  Archive::Match match = archive_.find(plus_, minus_, sample.round);
  const bool is_repeat = match.index >= 0;
  if (!is_repeat) match = archive_.open(plus_, minus_, sample);
  if (match.index < 0) return false;
  Entry& entry = archive_[match.index];
  fresh.difference *= match.order;
  const double gap = 2 * std::abs(fresh.mean - (entry.latest[0] + entry.latest[1]) / 2);
  if (is_repeat && is_whole && gap > 0 && (repeat_gap_ == 0 || gap < repeat_gap_))
    repeat_gap_ = gap;
  if (is_repeat && is_whole && is_discordant(entry, fresh, match.index)) return true;
  const Tally before = entry.kept;
  entry.kept.absorb(fresh);
  if (!is_repeat) entry.kept.scatter = before.scatter;  // Settings that were merged repeat nothing.
  entry.time += (sample.time - entry.time) * fresh.weight / entry.kept.weight;
  entry.latest = {fresh.mean + fresh.difference, fresh.mean - fresh.difference};
  if (is_whole) entry.latest = {response.plus, response.minus};
  return true;
}

// Differences are compared, since a level that drifts leaves them alone. When one reading stands
// against another, the model says which to believe.
bool Kriging::is_discordant(Entry& entry, Tally& fresh, Index index) {
  constexpr double telling_quanta = 3;
  if (!has_signal_) return false;
  const double height = std::max(entry.kept.mean - process_.sites.floor, 0.0);
  const double apart = fresh.difference - entry.kept.difference;
  const double load = (1 / fresh.weight + 1 / entry.kept.weight) / 2;
  // If most repeats disagree, it is the model's noise that is too low.
  constexpr double quartile_square = 0.2;  // Twice the lower quartile of a normal deviate's square.
  if (!entry.is_doubted) repeats_.add(square(apart) / load);
  // And if most agree, it is too high: it has taken in the glitches. But sparse counts tie.
  constexpr std::size_t telling_repeats = 6;
  constexpr double leeway = 5;
  const double usual = repeats_.rank(0.34) / quartile_square;
  const bool is_bounded =
      repeats_.size() >= telling_repeats && process_.sites.quantum == 0 && usual > 0;
  const double most = is_bounded ? leeway * usual : infinity;
  const double variance =
      load * std::max(std::min(bulk_noise_[0], most) + bulk_noise_[1] * square(height),
                      repeats_.rank(0.25) / quartile_square);
  const double rise = fresh.mean - entry.kept.mean;
  const double bar = Tails::far * variance + square(telling_quanta * process_.sites.quantum);
  const bool strikes_both =
      square(rise) > bar + Tails::far * wander(1) && tails.resembles(std::abs(rise), 0);
  const bool agrees = square(apart) <= bar && !strikes_both;
  for (const Vector* side : {&plus_, &minus_}) tails.expose(*side, 1);
  if (std::exchange(entry.is_doubted, false)) patience_ = agrees ? 2 * patience_ : 1;
  if (agrees) return entry.is_struck = {}, false;

  bool is_counted = false;
  if (entry.kept.count <= std::min(entry.aside.count + 1, 2.0)) {
    const double plus = value(archive_.side(index, 0));
    const double minus = value(archive_.side(index, 1));
    const auto miss = [&](const Tally& tally) {
      return std::abs(tally.mean - (plus + minus) / 2) +
             std::abs(tally.difference - (plus - minus) / 2);
    };
    if (miss(fresh) < miss(entry.kept)) {
      std::swap(fresh, entry.kept);
      is_counted = entry.is_struck[0] || entry.is_struck[1];
      entry.discount = {};
      entry.is_struck = entry.is_capped = {};
    }
  }
  entry.aside.absorb(fresh);
  for (const int side : {0, 1}) {
    const double sign = side == 0 ? 1 : -1;
    const double excess =
        fresh.mean - entry.kept.mean + sign * (fresh.difference - entry.kept.difference);
    const bool is_further = 2 * std::abs(excess) > std::abs(rise) + std::abs(apart);
    if (is_further && !is_counted)
      tails.strike(archive_.side(index, side), excess, square(excess) / (4 * variance));
  }
  return true;
}

// Each reading that is borne out doubles the wait, so that a cliff costs few pairs.
bool Kriging::doubts(Probe& probe) {
  constexpr int most_rereads = 2;
  for (Index k = archive_.size() - 1; k >= 0 && archive_[k].round + 2 >= round_; --k) {
    Entry& entry = archive_[k];
    const auto is_far = [&](std::size_t side) {
      return (entry.discount[side] > 0 || entry.is_capped[side]) && !entry.is_struck[side];
    };
    if (!(is_far(0) || is_far(1)) || entry.kept.count != 1 || entry.rereads >= most_rereads ||
        entry.is_stale)
      continue;
    if (++waited_ < patience_) {
      entry.rereads = most_rereads;
      continue;
    }
    waited_ = 0;
    ++entry.rereads;
    entry.is_doubted = true;
    entry.discount = {};
    entry.is_capped = {};
    probe.middle = (archive_.side(k, 0) + archive_.side(k, 1)) / 2;
    probe.half = (archive_.side(k, 0) - archive_.side(k, 1)) / 2;
    return true;
  }
  return false;
}

void Kriging::prepare(const Region& region, const Vector& least, double now) {
  constexpr double highest = 4;  // Times the usual height, or a cost that is known to be real.
  Sites& sites = process_.sites;
  const bool afresh = tails.review() || !has_signal_;
  if (has_signal_) frame_.reshape(axes_, sizes_);
  process_.rescale(region.radius / frame_.radius);
  frame_.cover(region, least);
  archive_.make_room(-infinity);
  sites.gather(archive_, frame_, now, tails.keeps());
  has_signal_ = sites.count > 0;
  if (!has_signal_) return;
  sites.measure_quantum(archive_, repeat_gap_);
  for (Index i = 0; i < sites.count; ++i) {
    const double doubt = afresh ? 0 : noise() * sites.variance[i] + wander(sites.age[i]);
    floors_[i] = sites.target[i] + 2 * std::sqrt(doubt);
  }
  sites.measure_signal(quantity_.size, floors_, centre_value_);
  has_signal_ = sites.signal > 0;
  if (!has_signal_) return void(sites.count = 0);
  const double usual =
      sites.signal + (afresh ? 0 : std::min(noise(), square(highest) * sites.signal));
  sites.cap(quantity_.is_guard
                ? infinity
                : highest * std::max({std::sqrt(usual), tails.cost(), sites.quantum}));
  process_.expect(region.radius, now, afresh);
  passes_ = 1 + (afresh ? 2 : 0);
}

void Kriging::refit(const Region& region, const Vector& least, double now, Workspace& room,
                    Stages& stages) {
  const Index size = quantity_.size;
  stages.once(archive_.size() * (1000 + 10 * size * size) + 20'000,
              [&] { prepare(region, least, now); });
  if (!has_signal_) return;
  for (Index pass = 0; pass < passes_; ++pass) {
    process_.solve(stages);
    process_.learn(archive_, !tails.keeps(), room, stages);
  }
  stages.once(100 * process_.sites.count, [&] { note_sites(room); });
  process_.solve(stages);
  appraise(room, stages);
}

// Once repeats have shown what far readings are like, the rest need not be read again.
void Kriging::judge_first_reading(Index site, const Workspace& room) {
  Sites& sites = process_.sites;
  Entry& entry = archive_[sites.entry[site]];
  const auto z = archive_.side(sites.entry[site], sites.side[site]);
  tails.lean(process_.deviate(site, room));
  if (tails.keeps() || entry.is_stale) return;
  const Estimate miss = process_.miss(site, room);
  const double readings = entry.is_lone ? 2 : 1;
  tails.expose(z, readings);
  if (entry.aside.count > 0) return;
  const double apart = 2 * entry.kept.difference;
  const bool is_struck =
      entry.is_lone ? std::abs(apart) > 3 * sites.quantum &&
                          tails.strike(z, std::copysign(apart, miss.value),
                                       square(apart) / (2 * process_.noise(sites.height[site])))
                    : tails.recognises(z, miss.value, square(miss.value) / miss.variance);
  if (!is_struck) return;
  entry.is_struck[static_cast<std::size_t>(sites.side[site])] = true;
  sites.vagueness[site] += 1e4 * square(sites.target[site]);
}

void Kriging::note_sites(const Workspace& room) {
  const Sites& sites = process_.sites;
  for (Index i = 0; i < sites.count; ++i) {
    Entry& entry = archive_[sites.entry[i]];
    const auto side = static_cast<std::size_t>(sites.side[i]);
    if (std::isnan(entry.fitted[side]) && entry.kept.count == 1) judge_first_reading(i, room);
    entry.is_capped[side] = sites.cut[i] > 0;
    entry.fitted[side] = sites.floor + sites.height[i];
    entry.discount[side] = sites.discount[i];
  }
  if (tails.cost() == 0) bulk_noise_ = {noise(), process_.variances[noise_by_height]};
}

/// Finds the shape for the next frame.
void Kriging::appraise(Workspace& room, Stages& stages) {
  const Index size = quantity_.size;
  const Sites& sites = process_.sites;
  Joint& joint = room.joint;
  stages.once(sites.count * (size * size + 200) + 10'000, [&] {
    const Expansion here = expand(frame_.centre);
    const Spectrum spectrum(congruent(here.curvature, frame_.outward));
    centre_value_ = here.value;
    axes_ = spectrum.vectors;
    sizes_ = spectrum.values;
    lay_axes(frame_.centre, product(frame_.outward, axes_), judged_reach, joint);
  });
  predict(2 * size + 1, joint, stages);
  stages.once(100 * size * size, [&] {
    const AxisDoubts doubts = axis_doubts(joint, judged_reach);
    rise_ = {sizes_.mean() / 2, doubts.curvatures.mean() / 4};
    sizes_ = doubts.stiffness(sizes_);
    if (std::isfinite(centre_value_ + sizes_.sum())) return;
    // The readings have overwhelmed the arithmetic, so it begins again without them.
    forget();
    frame_ = Frame(size);
    centre_value_ = infinity;
    has_signal_ = false;
  });
}

void Kriging::lay_axes(VectorIn centre, const SmallMatrix& axes, double reach, Joint& joint) {
  for (Index i = 0; i < axes.cols(); ++i) {
    joint.points.col(2 * i) = centre + reach * axes.col(i);
    joint.points.col(2 * i + 1) = centre - reach * axes.col(i);
  }
  joint.points.col(2 * axes.cols()) = centre;
}

AxisDoubts Kriging::axis_doubts(const Joint& joint, double reach) {
  const Index size = joint.points.rows();
  AxisDoubts doubts{SmallMatrix(size, size), SmallVector(size)};
  const auto& c = joint.covariance;
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) {
      const auto block = c.block<2, 2>(2 * i, 2 * j);
      doubts.slopes(i, j) = (block.trace() - block(0, 1) - block(1, 0)) / square(2 * reach);
    }
    const double bend = c.block<2, 2>(2 * i, 2 * i).sum() + 4 * c(2 * size, 2 * size) -
                        4 * c.block<2, 1>(2 * i, 2 * size).sum();
    doubts.curvatures[i] = std::max(bend, 0.0) / square(square(reach));
  }
  return doubts;
}

Estimate Kriging::level(VectorIn z) {
  Estimate estimate = process_.contrast(frame_, nullptr, z);
  estimate.variance += process_.misfit(frame_.to_ball(z).squaredNorm());
  return estimate;
}

double Kriging::wander(double pairs) const {
  const auto& variances = process_.variances;
  return variances[shared_noise] + square(process_.sites.quantum) +
         pairs * (variances[wandering_level] + pairs * variances[ramping_level]);
}

double Kriging::error_at(VectorIn z, double mean, double laps) const {
  constexpr double rounding = 1e-10;
  return process_.noise(std::max(mean - process_.sites.floor, 0.0)) / laps +
         process_.misfit(frame_.to_ball(z).squaredNorm()) + rounding * process_.sites.signal;
}

double Kriging::shared_noise_variance() const {
  constexpr double boundless = 1e6;
  return quantity_.has_levels
             ? process_.variances[shared_noise] + process_.variances[wandering_level]
             : boundless * (process_.sites.signal + noise());
}

double Kriging::repeatability() const {
  const Sites& sites = process_.sites;
  return tails.keeps() ? noise() : std::min(noise(), sites.most_noise + square(sites.quantum));
}

double Kriging::irregularity() const {
  constexpr double by_even = 0.003;  // They bias nothing themselves, but hint at odd parts unseen.
  const auto& variances = process_.variances;
  const double odd = variances.segment<3>(lopsided_bowl).sum() + variances[short_odd] +
                     variances[long_odd] + variances[roughness];
  const double curved = variances.segment<shapes - bowl>(bowl).sum() + variances[roughness];
  return (odd + by_even * (curved - variances.segment<3>(bowl).sum())) / (curved + tiny);
}

}  // namespace dither::detail

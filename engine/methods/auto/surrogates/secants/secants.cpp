#include "engine/methods/auto/surrogates/secants/secants.hpp"

namespace dither::detail {

Secants::Secants(const Quantity& quantity)
    : tails(quantity.size, quantity.outliers),
      field(quantity),
      filter(quantity.drifts ? quantity.size : 0, static_cast<double>(lap_length(quantity.size)),
             quantity.memory),
      echoes(quantity.size),
      quantity_(quantity),
      current_(quantity.size),
      previous_(quantity.size),
      held_(quantity.size),
      middle_(quantity.size),
      gradient_(quantity.size) {}

// A round that was cut short is not worth a place among the blocks.
void Secants::open(const Sample& sample) {
  const Vector& there = sample.probe.middle;
  levels.relocate(has_signal_ ? change(current_.origin, there) : Estimate(),
                  length(gradient_ = there - current_.origin));
  if (2 * current_.count >= current_.lap) std::swap(current_, previous_);
  current_.origin = there;
  current_.slope.setZero();
  current_.curvature = field.curvature.diagonal;
  current_.open(sample.round, has_signal_ ? field.slope(there, current_.slope) : 0);
  rereads_ = 0;
  is_asking_ = false;
  echoes.open();
}

// Two or three repeats may agree by luck.
double Secants::most_noise() const {
  constexpr double by_few = 12;
  return (1 + by_few / square(std::max(levels.repeats(), 1.0))) * noise();
}

bool Secants::is_too_wide() const {
  return 2 * current_.count < current_.lap && levels.repeats() >= 2 &&
         echoes.is_too_wide(most_noise());
}

void Secants::drop_round() {
  echoes.note_narrowing();
  levels.forget();
  misses_ = {};
}

bool Secants::observe(const Sample& sample, const Response& response) {
  constexpr double most_miss = 5;  // Times the usual, for a pair that is far and yet real.
  if (!response.is_whole() || sample.is_stale) return false;
  if (!follows_ && sample.round > current_.round) open(sample);
  const bool is_late = !follows_ && sample.round != current_.round;
  if (sample.is_check) levels.observe_repeat(response.difference() * std::sqrt(sample.precision));
  if (is_late && (sample.round != previous_.round || sample.is_check)) return true;

  if (!is_late && echoes.observe_echo(sample, response, most_noise())) return true;

  Block& block = is_late ? previous_ : current_;
  const Expectation expected = expect(sample, block);
  double miss = response.difference() - expected.half_difference;
  if (!is_late && quantity_.has_levels) {
    const double mean = response.mean() - expected.rise;
    if (quantity_.drifts && quantity_.is_objective) follow_trend(sample, mean, expected.extent);
    const Estimate surprise = levels.surprise(mean, expected.extent);
    if (quantity_.is_guard)
      note_peak(std::abs(surprise.value) + std::abs(miss), expected.extent, sample.is_check);
    const bool is_discordant = sample.is_check && square(miss) > Tails::far * noise();
    if (is_discordant || (!sample.is_check && !screen(sample, surprise))) return true;
    if (far_in_a_row_ != 1 || sample.is_check) {
      // In lock, a step in the level is likelier than one in the bend.
      if (is_locked_ && square(surprise.value) > Tails::far * surprise.variance)
        levels.doubt_level(square(surprise.value));
      levels.observe(mean, expected.extent, quantity_.is_objective || quantity_.drifts);
    }
  }
  if (sample.is_check || expected.extent == 0) return true;
  if (is_locked_) miss = trend.correct(miss);
  if (far_in_a_row_ > 0) {
    const double most = most_miss * (misses_.median() + std::sqrt(levels.scatter()));
    miss = std::clamp(miss, -most, most);
  }
  misses_.add(std::abs(miss));
  ++probes_;
  if (!is_late && quantity_.is_objective && quantity_.has_levels && !quantity_.drifts) {
    echoes.observe_probe(sample, response, most_noise());
    current_.excess = echoes.excess(noise());
  }
  // Readings that tie lie on a lattice, where a few equal repeats do not show that there is no
  // noise.
  if (response.difference() == 0)
    levels.least_noise = square(misses_.median()) / (1 + levels.repeats());
  follows_ ? filter.observe(sample.probe.half, miss)
           : block.absorb(sample, miss, expected.extent, noise());
  return true;
}

void Secants::follow_trend(const Sample& sample, double mean, double extent) {
  if (extent > 0) trend.observe(mean - extent / 2 * levels.bend.value, sample.time);
  const Estimate change = trend.advance(sample.time);
  levels.level.value += change.value;
  levels.doubt_level(change.variance);
}

// Where parameters interact, a few probes rise far more than the usual one. The peak fades over
// checks too, since those may be all that it allows.
void Secants::note_peak(double miss, double extent, bool is_check) {
  constexpr double by_noise = 3, laps_kept = 4;
  const double kept = 1 - 1 / (laps_kept * current_.lap);
  peak_miss_ *= kept;
  if (is_check) return;
  peak_miss_ = std::max(peak_miss_, miss - by_noise * std::sqrt(noise()));
  peak_extent_ = std::max(kept * peak_extent_, extent / 2);
}

Expectation Secants::expect(const Sample& sample, const Block& block) {
  if (!follows_) return block.expect(sample);
  const double rise = filter.move_to(sample.probe.middle);
  levels.level.value += rise;
  trend.allow_for(rise);
  levels.doubt_level(square(2 * rise));
  return {sample.probe.half.dot(filter.slope), 0, sample.probe.half.squaredNorm()};
}

double Secants::memory() const {
  return follows_ ? -current_.lap / portable_log(std::max(1 - filter.gain(), 1e-3)) : current_.lap;
}

bool Secants::should_follow_early() const {
  constexpr double short_lap = 4;  // Waiting for its end costs little.
  constexpr double blind_laps = 2;
  if (!quantity_.drifts || current_.lap <= short_lap || !levels.knows_scatter()) return false;
  if (follows_ && levels.bend.value > sure_sds * levels.bend.sd()) return true;
  // The median miss of pure noise is half of a reading's standard deviation.
  return probes_ < blind_laps * current_.lap && square(misses_.median()) > most_noise();
}

void Secants::follow(bool now, bool is_locked) {
  is_locked_ = is_locked;
  if (now == follows_) return;
  if (now) {
    filter.origin = current_.origin;
    filter.slope = current_.slope;
    if (is_locked && field.count() > 0) field.slope(filter.origin, filter.slope);
    filter.begin(is_locked);
    filter.curvature = std::max(field.curvature.diagonal.mean(), least_curvature());
    rereads_ = 0;
  } else {
    current_.origin = filter.origin;
    probes_ = infinity;
    forget_slopes();
  }
  follows_ = now;
}

// A glitch moves a pair's mean as much as its difference, while a steep slope moves only the
// latter.
bool Secants::screen(const Sample& sample, Estimate surprise) {
  constexpr int most_rereads = 2;
  constexpr double harmless = 0.25;  // Of the usual miss.
  const bool is_reread =
      rereads_ > 0 && !is_asking_ &&
      (sample.probe.half - held_.half).squaredNorm() < 1e-12 * held_.half.squaredNorm();
  tails.expose(sample.probe.middle, 2);
  const double bar = std::max(Tails::far * surprise.variance / std::min(sample.precision, 1.0),
                              square(harmless * misses_.median()));
  if (levels.knows_scatter()) tails.lean(surprise.value / surprise.sd());
  if (tails.keeps() || !levels.knows_scatter() || square(surprise.value) <= bar) {
    if (is_reread) {
      middle_ = held_.middle;
      tails.strike(middle_, 2 * held_miss_, square(held_miss_) / surprise.variance);
      rereads_ = 0;
    }
    far_in_a_row_ = 0;
    return true;
  }
  const bool agrees = 3 * std::abs(surprise.value - held_miss_) < std::abs(held_miss_);
  if (is_reread && (agrees || rereads_ == most_rereads)) {
    rereads_ = 0;
    if (++far_in_a_row_ > 1)
      levels.doubt_level(square(surprise.value));  // So it is the level that has moved.
    return true;
  }
  rereads_ = is_reread ? rereads_ + 1 : 1;
  held_ = sample.probe;
  held_miss_ = surprise.value;
  is_asking_ = true;
  return false;
}

bool Secants::doubts(Probe& probe) {
  if (!std::exchange(is_asking_, false)) return echoes.claims(probe);
  probe = held_;
  return true;
}

// Where the curvature is too faint to read, this sets the length of the filter's moves.
double Secants::least_curvature() const {
  constexpr double furthest_optimum = 30, lap_move = 2;  // In steps.
  const double radius = std::sqrt(squared_reach_ / static_cast<double>(quantity_.size));
  const double lap_slope = filter.gain() * misses_.median() / std::sqrt(current_.lap) / radius;
  return std::max({length(filter.slope) / furthest_optimum, lap_slope / lap_move, tiny});
}

void Secants::refit_filter(const Region& region) {
  if (!is_locked_ || !quantity_.is_objective) levels.review_shape(quantity_.size);
  field.mean_curvature = mean_curvature();
  const Estimate& bend = field.mean_curvature;
  const double least = least_curvature();
  filter.curvature = quantity_.is_objective ? std::max({bend.value, bend.sd(), least}) : bend.value;
  field.curvature.reset(gradient_.setConstant(std::max(filter.curvature, least)));
  if (filter.innovation() > 0) {
    slope_doubt_ = filter.gain() * filter.innovation() / (current_.lap * square(region.radius));
  }
  has_signal_ |= !filter.slope.isZero(0);
  credence_ = quantity_.is_objective || square(length(filter.slope)) > 4 * slope_doubt_ ? 1 : 0;
}

void Secants::refit(const Region& region, const Vector& /*least*/, double /*now*/, Workspace& room,
                    Stages& stages) {
  stages.once(20 * quantity_.size + 1000, [&] {
    tails.review();
    squared_reach_ = static_cast<double>(quantity_.size) * square(region.radius);
    if (follows_) return refit_filter(region);
    if (previous_.column >= 0) field.store(previous_);
    if (current_.count > 0) field.store(current_);
    bend_ = levels.bend;
  });
  if (follows_) return;
  field.refit(region, bend_, room, stages);
  stages.once(quantity_.size * (field.count() + 10) + 2000, [&] {
    if (field.count() == 0) return;
    slope_doubt_ = field.slope(region.centre, gradient_);
    has_signal_ |= !gradient_.isZero(0);
    // A model of pure noise still has a slope. It is believed as far as it stands out, or as the
    // curvature makes one likely.
    const Estimate curvature = mean_curvature();
    const double sure_curvature = std::max(curvature.value - 2 * curvature.sd(), 0.0);
    // A few repeats may agree by luck, so the scatter of the pairs' means has a say.
    constexpr double most_by_scatter = 2;
    const double by_scatter =
        quantity_.has_levels
            ? std::min(2 * levels.scatter() / (noise() + square(tiny)), most_by_scatter)
            : 1;
    const double luck = by_scatter * std::min(slope_doubt_, field.latest_noise());
    const double by_luck = 1 + sure_sds * std::sqrt(2 / static_cast<double>(quantity_.size));
    const double likely = std::max(square(length(gradient_)) - by_luck * luck,
                                   square(sure_curvature * region.radius));
    credence_ = likely / (likely + luck + square(tiny));
    if (std::isfinite(credence_)) return;
    // The readings have overwhelmed the arithmetic, so it begins again without them.
    forget();
    has_signal_ = false;
  });
}

double Secants::slope_at(VectorIn z, VectorOut slope) {
  if (!follows_) return field.slope(z, slope);
  slope = filter.slope + filter.curvature * (z - filter.origin);
  return slope_doubt_;
}

// A move follows from the noise before it, so secants show some curvature where there is none.
Estimate Secants::mean_curvature() const {
  return quantity_.has_levels && levels.knows_bend() ? levels.bend : field.mean_curvature;
}

// By the slopes at Gauss's two points, which is exact up to a quartic.
Estimate Secants::change(VectorIn from, VectorIn to) {
  constexpr double from_middle = 0.2886751345948129;
  double sum = 0;
  double sd = 0;
  for (const double share : {0.5 - from_middle, 0.5 + from_middle}) {
    middle_ = from + share * (to - from);
    sd += std::sqrt(slope_at(middle_, gradient_)) / 2;
    sum += gradient_.dot(to - from) / 2;
  }
  return {sum, square(sd) * (to - from).squaredNorm()};
}

Estimate Secants::level(VectorIn z) {
  const Vector& origin = follows_ ? filter.origin : current_.origin;
  const Estimate rise = change(origin, z);
  const double extent = (z - origin).squaredNorm() / 2;
  const double bend_doubt = std::min(levels.bend.variance, field.mean_curvature.variance) +
                            square(peak_miss_ / (2 * peak_extent_ + tiny));
  return {levels.level.value + rise.value,
          levels.level.variance + rise.variance + square(extent) * bend_doubt};
}

double Secants::irregularity() const {
  if (follows_ || field.count() == 0) return 0;
  return field.variance(SlopeField::widened) * squared_reach_ /
         static_cast<double>(quantity_.size) / square(field.curvature.diagonal.mean());
}

double Secants::wander(double /*pairs*/) const { return std::min(levels.scatter(), 4 * noise()); }

void Secants::forget_slopes() {
  field.forget();
  current_.count = previous_.count = 0;
  current_.column = previous_.column = -1;
}

void Secants::forget() {
  follows_ = false;
  probes_ = 0;
  forget_slopes();
  levels.forget();
}

void Secants::unlearn() {
  forget();
  tails.forget();
  levels = {};
  echoes.forget();
  misses_ = {};
  rereads_ = far_in_a_row_ = 0;
  has_signal_ = is_asking_ = false;
}

Estimate Secants::rise_of(const Sample& sample) const {
  Estimate rise = levels.surprise(sample.response(0).mean(), 0);
  rise.variance += levels.scatter();
  return rise;
}

}  // namespace dither::detail

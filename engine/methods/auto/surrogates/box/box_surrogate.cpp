#include "engine/methods/auto/surrogates/box/box_surrogate.hpp"

#include <range/v3/algorithm/count_if.hpp>
#include <range/v3/view/indices.hpp>

namespace dither::detail {

BoxSurrogate::BoxSurrogate(const Domain& domain)
    : chart(domain),
      sites(domain.size(), domain.problem->channels),
      tails(domain.size(), domain.problem->study.outliers),
      problem_(domain.problem),
      room_(Candidates::capacity),
      units_(Vector::Zero(problem_->channels)) {
  processes_.reserve(links + static_cast<std::size_t>(problem_->channels));
  const bool keeps_all = problem_->study.outliers == Outliers::keep;
  for (const Link::Shape shape : {Link::Shape::valley, Link::Shape::peak})
    processes_.emplace_back(chart, shape, Sample::loss, keeps_all);
  for (Index channel = 1; channel <= problem_->channels; ++channel)
    processes_.emplace_back(chart, Link::Shape::plain, channel,
                            keeps_all || channel == sites.failures());
}

void BoxSurrogate::observe(const Sample& sample, Repeats& repeats) {
  if (sites.is_full()) {
    sites.thin(chart, loss().covariance.lengths);
    for (LatentProcess& process : processes_) process.forget_sites();
  }
  sites.add(sample, repeats);
  fresh_ += sample.is_single ? 1 : 2;
  has_failed_ |= !sample.is_read[0] || (!sample.is_single && !sample.is_read[1]);
}

// The scales move by about as much as the share of the readings that is new.
void BoxSurrogate::refit(const Vector& centre, const Intake& intake) {
  constexpr Index steps_for_all = 100, least_steps = 2;
  await_none();
  if (fresh_ == 0) return;
  const Index steps = std::clamp(steps_for_all * std::exchange(fresh_, 0) / sites.count,
                                 least_steps, 9 + sites.count / 16);
  units_ = intake.units;
  sites.strike_out(intake.penalty, units_[Sample::loss]);
  for (LatentProcess& process : in_use()) process.learn(sites, centre, steps, room_);
  chosen_ = processes_[1].evidence() > processes_[0].evidence() ? 1 : 0;
  if (tails.keeps() || intake.repeats.is_noiseless()) return;
  tails.forget();
  loss().count_far_readings(sites, tails);
  if (!tails.review()) return;
  for (std::size_t k = 0; k < links; ++k) processes_[k].keep_all();
}

bool BoxSurrogate::has_signal() const {
  return std::ranges::any_of(processes_, &LatentProcess::has_signal);
}

// Where no repeat has shown noise, a reading that is not explained is taken for a misfit. But the
// lowest would then become the answer, so it stays in doubt until noise has been ruled out.
std::uint64_t BoxSurrogate::glitches(const Repeats& repeats) const {
  const auto is_glitch = [&](Index j) { return loss().is_glitch(sites, j); };
  if (!repeats.is_exact())
    return static_cast<std::uint64_t>(
        ranges::count_if(ranges::views::indices(sites.count), is_glitch));
  if (repeats.is_deterministic() || sites.count == 0) return 0;
  Index lowest = 0;
  (sites.weights.col(Sample::loss).head(sites.count) > 0)
      .select(sites.values.col(Sample::loss).head(sites.count), infinity)
      .minCoeff(&lowest);
  return is_glitch(lowest) ? 1 : 0;
}

bool BoxSurrogate::has_dark_background() const {
  const auto is_dark = [&](Index j) {
    const double weight = sites.weights(j, Sample::loss);
    return weight > 0 && loss().link.is_dark(sites.values(j, Sample::loss), weight);
  };
  return ranges::count_if(ranges::views::indices(sites.count), is_dark) > 1;
}

SmallVector BoxSurrogate::basin() const {
  constexpr double share_of_span = 0.15;  // For the parameter that matters most.
  const SmallVector lengths = loss().covariance.lengths;
  const double shortest =
      chart.is_name.select(infinity, lengths.cwiseQuotient(chart.spans)).minCoeff();
  return chart.is_name.select(Chart::rounding, share_of_span / shortest * lengths);
}

std::optional<Estimate> BoxSurrogate::change(Index channel, VectorIn from, VectorIn to,
                                             Candidates& scratch) {
  const LatentProcess& process = of_channel(channel);
  if (!process.has_signal()) return std::nullopt;
  scratch.count = 2;
  scratch.z.topRows(2) << from.transpose(), to.transpose();
  process.predict(scratch, 0, room_);
  std::array<double, 2> shared{};
  process.covary(scratch, 0, room_, shared.data());
  const Link& link = process.link;
  const double before = link.stretch(scratch.mean[0]), after = link.stretch(scratch.mean[1]);
  return Estimate{link.mean_reading(scratch.mean[1]) - link.mean_reading(scratch.mean[0]),
                  square(before) * scratch.variance[0] + square(after) * scratch.variance[1] -
                      2 * before * after * shared[1]}
      .times(units_[channel]);
}

std::optional<Expected> BoxSurrogate::expect(Index channel, VectorIn z, Candidates& scratch) {
  const LatentProcess& process = of_channel(channel);
  if (!process.has_signal()) return std::nullopt;
  scratch.count = 1;
  scratch.z.row(0) = z;
  process.predict(scratch, 0, room_);
  const double latent = scratch.mean[0], unit = units_[channel];
  const double stretch = unit * process.link.stretch(latent);
  return Expected{{unit * process.link.mean_reading(latent), square(stretch) * scratch.variance[0]},
                  0,
                  square(stretch) * process.link.noise(latent)};
}

void BoxSurrogate::await(VectorIn z) {
  for (std::size_t k = 0; k < links; ++k) processes_[k].await(z, room_);
}

void BoxSurrogate::await_none() {
  for (LatentProcess& process : processes_) process.await_none();
}

void BoxSurrogate::apply_limit(const LatentProcess& process, double sign, double limit, double sds,
                               Candidates& candidates, Index first) {
  if (!process.has_signal()) return;
  process.predict(candidates, first, room_);
  const double latent_limit = process.link.latent(limit);
  for (Index k = first; k < candidates.count; ++k) {
    const double over = sign * (candidates.mean[k] - latent_limit);
    const double sd = std::sqrt(candidates.variance[k]);
    candidates.chance[k] *= normal_below(-over / sd);
    candidates.excess[k] += std::max(over + sds * sd, 0.0);
  }
}

void BoxSurrogate::appraise(Candidates& candidates, Index first) {
  constexpr double most_failures = 0.3;  // As for a descent.
  constexpr double margin = 1.1 * z95;   // So that the verdict finds the answer within a limit.
  candidates.chance.segment(first, candidates.count - first) = 1;
  candidates.excess.segment(first, candidates.count - first) = 0;
  for (const Row& row : problem_->rows) {
    if (!row.measured() || units_[row.channel] == 0) continue;
    const double limit = row.limit / units_[row.channel];
    apply_limit(of_channel(row.channel), row.sign, limit, row.equality ? 0 : margin, candidates,
                first);
    if (row.equality) apply_limit(of_channel(row.channel), -row.sign, limit, 0, candidates, first);
  }
  if (has_failed_) apply_limit(processes_.back(), 1, most_failures, 0, candidates, first);
  loss().predict(candidates, first, room_);
}

}  // namespace dither::detail

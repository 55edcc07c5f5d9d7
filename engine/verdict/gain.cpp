#include "engine/verdict/gain.hpp"

#include <range/v3/numeric/accumulate.hpp>
#include <range/v3/view/transform.hpp>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

Gain around(double value, double reach) { return {value, value - reach, value + reach}; }

// Each visit is carried from its own estimate to the answer by the model, and counts for less the
// more that matters. So an early one gives way to a later, and the model decides little.
Gain by_visits(std::span<const Visit> visits, Forecaster& method, const Vector& answer,
               double shared_noise) {
  constexpr double model_error = 0.6;  // Of the change that it forecasts.
  constexpr double far_louder = 30;    // As a ratio of variances, each from a single repeat.
  const auto count = static_cast<double>(visits.size());
  std::vector<Estimate> carried;
  for (const Visit& visit : visits) {
    const Estimate on = method.forecast(0, visit.estimate, answer).value_or(Estimate());
    carried.push_back({visit.fall - on.value, on.variance + square(model_error * on.value)});
  }
  // Far from its readings a model may be wrong and sure of it, so it takes the blame for a clash.
  // And noise that was far louder there than it has been since is that visit's alone.
  const double at_start =
      ranges::accumulate(visits | ranges::views::transform(&Visit::at_start), 0.0) / count;
  Moments at_estimate;
  for (std::size_t k = carried.size(); k-- > 0;) {
    double pooled = visits[k].at_estimate;
    if (at_estimate.count > 0 && !method.covers(visits[k].estimate)) {
      pooled = std::min(pooled, far_louder * std::max(at_start, at_estimate.mean));
      carried[k].variance +=
          square(carried[k].value - carried.back().value) + visits[k].at_estimate - pooled;
    }
    at_estimate.add(pooled);
  }
  double noise = at_start + at_estimate.mean + 2 * shared_noise;
  Gain gain(0, 0, 0);
  // Noise that a pair's sides share shows only between visits.
  for (int pass = 0; pass < 2; ++pass) {
    const double least =
        noise + std::ranges::min(carried, {}, &Estimate::variance).variance + square(tiny);
    double total = 0, sum = 0, squares = 0, shared = 0;
    for (const Estimate& one : carried) {
      const double weight = least / (noise + one.variance + square(tiny));
      total += weight;
      sum += weight * one.value;
      squares += weight * weight * noise;
      shared += weight * one.sd();
    }
    gain =
        around(sum / total,
               std::sqrt(square(student_95(2 * count)) * squares + square(z95 * shared)) / total);
    double misfit = 0;
    for (const Estimate& one : carried)
      misfit += square(std::max(std::abs(one.value - gain.value) - z95 * one.sd(), 0.0));
    if (count > 1) noise = std::max(noise, misfit / (count - 1) * (noise > 0 ? 1 : 0));
  }
  return gain;
}

// A pair's mean lies above the loss at its middle, by the square of its width. How the means fall
// as the pairs narrow sets a bound on that.
std::optional<Gain> by_means(const Witness& witness) {
  const Witness::Stretch& first = witness.first_pair();
  const auto& [latest, late, earlier] = witness.stretches();
  if (first.means.count == 0 || earlier.means.count < 2 || late.means.count < 2)
    return std::nullopt;
  const Moments& last = 2 * latest.means.count > late.means.count ? latest.means : late.means;
  const double fall = first.means.mean - last.mean;
  const double decline = earlier.means.mean - late.means.mean;
  const double decline_doubt =
      z95 * std::sqrt(late.means.variance() * (1 / earlier.means.count + 1 / late.means.count));
  const double narrowing = earlier.squared_width - late.squared_width;
  const double bend = narrowing > 0 ? std::max(decline + decline_doubt, 0.0) / narrowing : 0;
  // The start has only one pair, so a slip is allowed for: this gain may decide on a fall back.
  constexpr double wariness = 1.7;
  const double noise =
      wariness * student_95(last.count - 1) * std::sqrt(last.variance() * (1 + 1 / last.count));
  constexpr double leeway = 1.2;  // Only the first width of each stretch is known.
  const double by_width =
      std::min(leeway * bend * (first.squared_width - late.squared_width), std::abs(fall));
  return Gain(fall - by_width / 2, fall - by_width - noise, fall + std::max(decline, 0.0) + noise);
}

std::optional<Gain> by_model(const Problem& problem, const Witness& witness, Forecaster& method,
                             const Vector& answer, double noise, double shared_noise) {
  constexpr double model_error = 0.1;  // Of a gain that rests on the model alone.
  const Moments& start = witness.start;
  if (const auto there = method.expect(0, answer); there && start.count > 0) {
    const double at_start = std::max(noise, start.variance()) / start.count + shared_noise;
    const double fall = start.mean - there->level.value;
    const double doubt =
        at_start + there->level.variance + (witness.is_exact ? 0 : square(model_error * fall));
    return around(fall, z95 * std::sqrt(doubt));
  }
  if (const auto change = method.forecast(0, problem.space.start, answer)) {
    // A start that the model has left behind is extrapolated to. A tracker's cannot be.
    constexpr double extrapolation_error = 0.3;
    const bool is_in_sight = method.covers(problem.space.start);
    if (!is_in_sight && problem.study.track) return std::nullopt;
    const double error = (is_in_sight ? model_error : extrapolation_error) * change->value;
    return around(-change->value, z95 * std::sqrt(change->variance + square(error)));
  }
  return problem.study.compare ? std::nullopt : by_means(witness);
}

}  // namespace

std::optional<Gain> estimate_gain(const Problem& problem, const Witness& witness,
                                  Forecaster& method, const Vector& answer, double noise,
                                  double shared_noise) {
  if (answer == problem.space.start) return Gain(0, 0, 0);
  const auto visits = witness.visits();
  if (visits.empty() || witness.knows_start())
    return by_model(problem, witness, method, answer, noise, shared_noise);
  const Gain visited = by_visits(visits, method, answer, shared_noise);
  if (method.covers(visits.back().estimate)) return visited;
  // The search has since gone elsewhere, and the model may have lost sight of every visit.
  const auto modelled = by_model(problem, witness, method, answer, noise, shared_noise);
  // Times as wide. A model's gain flatters the answer that it chose.
  constexpr double useless = 10;
  const auto width = [](const Gain& gain) { return gain.high - gain.low; };
  return modelled && useless * width(*modelled) < width(visited) ? modelled : visited;
}

}  // namespace dither::detail

#include "engine/response/response_model.hpp"

#include "engine/numerics/dense.hpp"
#include "engine/problem/study_facts.hpp"
#include "engine/response/screening.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Series whose values are gathered from the log at once.
constexpr Index series_in_a_block = 128;
/// However many series there are, each may have so many slopes.
constexpr Index least_room_for_slopes = 32;

/// The terms that a series may have, so that a row takes about the same work in any study.
Index room_for_terms(const ResponseLog& log) {
  constexpr double work_for_a_row = 2e5;  // In multiplications.
  const auto room =
      static_cast<Index>(std::sqrt(work_for_a_row / static_cast<double>(log.series())));
  return std::min(room, most_terms);
}

/// The variance of each series between the sides of checks; NaN where there are none. One repeat
/// says little, so the values of a list lend each other theirs.
Vector repeat_noise(const ResponseLog& log, const Window& window) {
  Vector noise = Vector::Zero(log.series()), counts = noise;
  for (const Index pair : window.checks) {
    const Trial& trial = window.trial(pair);
    for (Index k = 0; k < noise.size(); ++k) {
      const double difference = trial.value(0, k) - trial.value(1, k);
      if (!std::isnan(difference)) noise[k] += square(difference) / 2, ++counts[k];
    }
  }
  for (std::size_t output = 0; output < log.problem().study.outputs.size(); ++output) {
    const Index first = log.problem().channels + log.objective.first(output);
    const Index end = first + log.objective.length(output);
    std::vector<double> own;
    for (Index k = first; k < end; ++k) {
      if (counts[k] > 0) own.push_back(noise[k] / counts[k]);
    }
    if (own.size() < 2) continue;
    const double usual = quantile(own, 0.5);
    for (Index k = first; k < end; ++k) {
      constexpr double glitch = 100;  // Times the usual variance.
      if (usual > 0) noise[k] = std::min(noise[k], glitch * usual * counts[k]);
      noise[k] += usual, ++counts[k];
    }
  }
  return noise.cwiseQuotient(counts);
}

/// The screening has one design for all series, so what is missing or a glitch is taken from the
/// last fit.
void fill_gaps(const SeriesFit& fit, const Window& window, const Vector& moved, VectorOut values) {
  const Eigen::ArrayXd credence = fit.credence_in(window);
  for (Index k = 0, pairs = window.pairs(); k < pairs; ++k) {
    if (std::min(credence[k], credence[pairs + k]) < least_credence)
      values[k] = values[pairs + k] = not_a_number;
  }
  if (!values.hasNaN()) return;
  Moments seen;
  for (const double value : values) {
    if (!std::isnan(value)) seen.add(value);
  }
  for (Index k = 0; k < values.size(); ++k) {
    if (!std::isnan(values[k])) continue;
    values[k] = fit.has_varied() ? fit.value(moved + window.offsets.row(k).transpose()) : seen.mean;
  }
}

}  // namespace

bool ResponseModel::needs_screening(const ResponseLog& log) {
  const Index free = std::ranges::count_if(log.problem().study.parameters,
                                           [](const Parameter& one) { return !is_fixed(one); });
  return free > std::clamp<Index>(room_for_terms(log) - 4, least_room_for_slopes, most_dense);
}

// Each series counts alike, by its share in the variance of a usual row.
Misfit ResponseModel::usual_misfit(const Window& window) const {
  Eigen::ArrayXd sorted = window.distances.tail(window.pairs());
  const double half = quantile(std::span(sorted.data(), sorted.data() + sorted.size()), 0.5);
  Misfit usual;
  for (const SeriesFit& fit : fits) {
    const double variance = fit.misfit.of_one_reading() + fit.misfit.remainder(half);
    if (variance > 0) usual.variances += fit.misfit.variances / variance;
  }
  if (usual.variances.isZero(0)) usual.variances.head<3>() << half, 0, 1;
  return usual;
}

/// Whether its slopes are its own, and leave little of what a probe changes.
bool ResponseModel::is_explained(Index series, const Window& window) const {
  constexpr double little = 0.1;
  const SeriesFit& fit = (*this)[series];
  const double half = window.distances.tail(window.pairs()).maxCoeff();
  return fit.has_varied() && fit.slope_doubt == 0 &&
         fit.misfit.of_one_reading() + fit.misfit.remainder(half) <
             little * half * fit.prior.power(1);
}

void ResponseModel::refit(const ResponseLog& log, VectorIn z, VectorIn context, double now,
                          int revisions) {
  // Screening that is quicker than this is always done in full.
  constexpr double quick = 2e8;
  const Window window(log, z, context, now);
  const Vector moved = fits.empty() ? Vector() : origin.offset(z, context);
  fits.resize(static_cast<std::size_t>(log.series()));
  pairs = static_cast<double>(window.pairs());
  const auto size = static_cast<double>(window.varied.size());
  const double screening_work = 2 * pairs * size * static_cast<double>(series());
  const Vector repeats = repeat_noise(log, window);
  const Index room = room_for_terms(log);

  std::optional<Screening> screening;
  if (needs_screening(log) && size > 0) {
    // Until it has seen a good share of the directions, a ridge regression is not worth its time.
    const bool allows_ridge = screening_work < quick / 4 || 8 * pairs > size;
    screening.emplace(window, usual_misfit(window),
                      std::clamp<Index>(room, least_room_for_slopes, most_dense), allows_ridge);
  }
  const bool screens_all =
      screening_work < quick || pairs >= 2 * screened_at_ || pairs < screened_at_;
  if (screens_all) screened_at_ = pairs;
  work = screening ? screening_work : 0;

  for (Index first = 0; first < series(); first += series_in_a_block) {
    const Index count = std::min(series_in_a_block, series() - first);
    const Eigen::MatrixXd values = window.values(first, count);
    std::vector<Footprint> footprints(static_cast<std::size_t>(count));
    std::vector<Index> open;
    for (Index j = 0; Footprint & footprint : footprints) {
      const std::vector<int>& touches = (*this)[first + j].basis.touches;
      if (!screening) {
        footprint.parameters = window.varied;
      } else if (screens_all || !is_explained(first + j, window)) {
        open.push_back(j);
      } else {
        std::ranges::copy_if(touches, std::back_inserter(footprint.parameters),
                             [&](int i) { return i < z.size(); });
      }
      ++j;
    }
    if (screening && !open.empty()) {
      Eigen::MatrixXd whole = values(Eigen::all, open);
      for (Index j = 0; const Index k : open)
        fill_gaps((*this)[first + k], window, moved, whole.col(j++));
      std::vector<Footprint> found =
          screening->screen(std::move(whole), repeats.segment(first, count)(open));
      for (std::size_t j = 0; j < open.size(); ++j)
        footprints[static_cast<std::size_t>(open[j])] = std::move(found[j]);
    }
    for (Index j = 0; const Footprint& footprint : footprints) {
      SeriesFit& fit = fits[static_cast<std::size_t>(first + j)];
      fit.refit(window, values.col(j), footprint, moved,
                {room, revisions, log.problem().study.outliers, repeats[first + j], log.cliffs > 1,
                 first + j == 0});
      const auto terms = static_cast<double>(fit.basis.size());
      work += (2 * pairs + terms) * (square(terms) + 30 * terms + 300);
      ++j;
    }
  }
  origin = window.origin;
  varied = window.varied;
}

double ResponseModel::share_of_glitches() const {
  double rows = tiny, glitches = 0;
  for (const SeriesFit& fit : fits) rows += fit.readings, glitches += fit.glitches;
  return glitches / rows;
}

Vector ResponseModel::values(const Vector& offset) const {
  return Vector::NullaryExpr(series(), [&](Index k) { return (*this)[k].value(offset); });
}

std::vector<OutputResult> ResponseModel::describe(const ResponseLog& log,
                                                  const Vector& offset) const {
  std::vector<OutputResult> all;
  for (std::size_t k = 0; const Output& output : log.problem().study.outputs) {
    OutputResult& result = all.emplace_back(output.name);
    for (Index i = 0; i < log.objective.length(k); ++i) {
      const Index place = log.objective.first(k) + i, series = log.problem().channels + place;
      const SeriesFit none;
      const SeriesFit& fit = series < this->series() ? (*this)[series] : none;
      const double unread = fit.is_read() ? 0 : not_a_number;
      result.value.push_back(fit.value(offset));
      result.miss.push_back(result.value.back() - log.objective.targets[place]);
      result.doubt.push_back(unread + student_95(std::max(fit.readings - 1, 1.0)) *
                                          std::sqrt(fit.doubt(offset)));
      result.noise_sd.push_back(unread + std::sqrt(fit.misfit.of_one_reading()));
    }
    ++k;
  }
  return all;
}

void warn_of_stuck_outputs(const ResponseLog& log, Result& result) {
  std::vector<std::string> names;
  for (const Index series : log.stuck_series()) {
    if (series >= log.problem().channels)
      names.push_back(log.objective.name_of(series - log.problem().channels));
  }
  if (names.empty()) return;
  result.warnings.push_back(
      concat(listed(names), names.size() == 1 ? " has" : " have",
             " stopped changing, as a sensor does that is stuck or saturated"));
}

void describe_outputs(const ResponseLog& log, double now, Result& result) {
  constexpr int revisions = 3;
  result.context = log.context;
  if (log.trials().empty() || log.problem().study.outputs.empty()) return;
  const auto describe = [&](const Vector& setting) {
    Vector z = setting;
    log.problem().space.to_z(setting, z);
    ResponseModel model;
    // The second fit knows from the first which parameters matter.
    for (int pass = 0; pass < 2; ++pass) model.refit(log, z, log.context, now, revisions);
    return model.describe(log, model.origin.offset(z, log.context));
  };
  result.outputs = describe(result.estimate);
  const std::vector<OutputResult> at_start = describe(log.problem().space.start);
  for (std::size_t k = 0; k < at_start.size(); ++k) result.outputs[k].start = at_start[k].value;
  warn_of_stuck_outputs(log, result);
}

}  // namespace dither::detail

#include "engine/methods/auto/outputs/output_answer.hpp"

#include "engine/methods/auto/outputs/expected_loss.hpp"
#include "engine/problem/study_facts.hpp"
#include "engine/problem/trip.hpp"
#include "engine/text/text.hpp"
#include "engine/verdict/limits.hpp"

namespace dither::detail {
namespace {

/// The readings that lie nearest to a setting. No model enters them.
struct Nearest {
  Nearest(const Prospect& prospect, const Vector& z)
      : series(static_cast<std::size_t>(prospect.model->series())), means(prospect.values_at(z)) {
    constexpr double as_near = 1.5, touching = 0.05;  // Times the least distance; and in steps.
    const auto each_side = [&](const auto& visit) {
      for (const auto& trial : prospect.log->trials()) {
        for (std::size_t side = 0; side < 2; ++side) {
          if (trial->is_read(side))
            visit((trial->at[side].head(z.size()) - z).norm(), trial->values[side]);
        }
      }
    };
    each_side([&](double own, const Vector& /*values*/) { distance = std::min(distance, own); });
    each_side([&](double own, const Vector& values) {
      if (own > std::max(as_near * distance, distance > 0 ? touching : 0)) return;
      for (Index k = 0; k < values.size(); ++k) {
        if (std::isnan(values[k])) continue;
        series[static_cast<std::size_t>(k)].add(values[k]);
        means[k] = series[static_cast<std::size_t>(k)].mean;
      }
    });
  }

  std::vector<Moments> series;
  Vector means;  ///< The model's, where they lack a value.
  double distance = infinity;
};

std::optional<double> loss_read_near(Prospect& prospect, const Vector& z) {
  const Nearest nearest(prospect, z);
  const double loss = prospect.loss(nearest.means, z);
  return nearest.distance < infinity && std::isfinite(loss) ? std::optional(loss) : std::nullopt;
}

/// The loss where the prospect has been expanded, by the readings at that very setting. Their own
/// scatter counts, since noise may be far larger there than where most were taken.
std::optional<Estimate> loss_read_at(Prospect& prospect, const ResponseModel& at_answer) {
  const Nearest nearest(prospect, prospect.point);
  if (nearest.distance > 0 || prospect.context.size() > 0) return std::nullopt;
  const Vector there = prospect.offset(prospect.point);
  Vector doubts(nearest.means.size());
  for (Index k = 0; const Moments& read : nearest.series) {
    const SeriesFit& fit = (*prospect.model)[k];
    const Misfit::Variances known = at_answer[k].misfit.variances.cwiseMax(fit.misfit.variances);
    const double noise = std::max(known[Misfit::noise], read.count > 1 ? read.variance() : 0);
    doubts[k++] = read.count > 0 ? noise / read.count + known[Misfit::shared_noise]
                                 : fit.doubt(there) + fit.misfit.of_one_reading();
  }
  return expected_loss(prospect, nearest.means, doubts, 0);
}

/// Each measured limit is judged by the value that comes nearest to breaking it.
void judge_limits(Prospect& prospect, Result& result) {
  const Study& study = prospect.log->problem().study;
  std::vector<std::pair<double, Expected>> worst(study.constraints.size(), {-infinity, {}});
  for (const Condition& one : prospect.conditions) {
    if (one.kind == Condition::Kind::edge) continue;
    result.constraints[one.constraint].multiplier += one.multiplier;
    if (one.kind == Condition::Kind::known) continue;
    const double excess = prospect.excess(one, prospect.values, prospect.point, false);
    const Estimate level{one.kind == Condition::Kind::series ? prospect.values[one.index] : excess,
                         prospect.doubt(one, prospect.point)};
    const double rank = one.is_equality ? std::abs(excess) : excess + z95 * level.sd();
    if (rank > worst[one.constraint].first)
      worst[one.constraint] = {rank, {level, prospect.normal(one).norm()}};
  }
  for (const Condition& one : prospect.conditions) {
    if (one.kind == Condition::Kind::edge) continue;
    auto& [rank, expected] = worst[one.constraint];
    if (std::exchange(rank, -infinity) == -infinity) continue;
    const Constraint& constraint = study.constraints[one.constraint];
    const bool is_formula = one.kind == Condition::Kind::formula;
    judge_limit(is_formula ? (one.is_equality ? std::optional(0.0) : std::nullopt) : constraint.min,
                is_formula ? std::optional(0.0) : constraint.max, expected, one.constraint, result);
  }
  // One that has only trip limits holds if it has not tripped.
  for (Index channel = 1; const Constraint& constraint : study.constraints) {
    const auto k = static_cast<std::size_t>(&constraint - study.constraints.data());
    if (!constraint.is_measured()) continue;
    const Index own = channel++;
    if (constraint.min || constraint.max) continue;
    const Objective& objective = prospect.log->objective;
    const auto output = output_of(study, constraint);
    const double* first =
        &prospect.values[0] +
        (output ? prospect.log->problem().channels + objective.first(*output) : own);
    const double value =
        worst_value(constraint, std::span(first, first + (output ? objective.length(*output) : 1)));
    if (!std::isnan(value)) judge_limit({}, {}, {{value}}, k, result);
  }
}

void name_blind_changes(const Precision& precision, const Problem& problem, Result& result) {
  constexpr double slight = 0.1;  // Of the largest part, in steps.
  constexpr std::size_t most_named = 100;
  for (const Vector& change : precision.blind_changes) {
    Combination combination;
    const double largest = change.cwiseAbs().maxCoeff();
    for (Index i = 0; const Parameter& parameter : problem.study.parameters) {
      if (std::abs(change[i]) > slight * largest)
        combination[parameter.name] =
            change[i] / largest * problem.space.slope(i, result.estimate[i]);
      ++i;
    }
    if (combination.size() == 1) result.no_effect.push_back(combination.begin()->first);
    if (combination.size() == 1 || result.indistinct.size() == most_named) continue;
    const double unit = combination.begin()->second;
    for (auto& [name, amount] : combination) amount /= unit;
    result.indistinct.push_back(std::move(combination));
  }
}

/// The gain by the model about the answer alone, whose errors at the two settings partly cancel.
Estimate direct_gain(Prospect& at_answer, const Estimate& loss) {
  const Vector start = Vector::Zero(at_answer.size()), answer = at_answer.point;
  Prospect bare = at_answer;
  bare.conditions.clear();
  bare.expand(answer);
  const Vector force = bare.force, here = bare.offset(start), there = bare.offset(answer);
  bare.expand(start);
  const Estimate before = expected_loss(bare, 0);
  Estimate gain{before.value - loss.value, 0};
  double second = 0;
  for (Index k = 0; const SeriesFit& fit : bare.model->fits) {
    if (force[k] != 0 || bare.force[k] != 0)
      gain.variance += fit.doubt(here, there, bare.force[k], force[k]);
    if (bare.weight[k] > 0) second += bare.weight[k] * fit.doubt(here, there, 1, 1) / 2;
    ++k;
  }
  gain.variance =
      square(widening_of_sum(*bare.model, bare.force - force)) * gain.variance + square(second);
  return gain;
}

/// A fit of its own, about the start, rests on the readings there.
Estimate gain_on_start(Field& field, Prospect& prospect, const Estimate& loss, Result& result) {
  const Vector start = Vector::Zero(prospect.size());
  const Study& study = field.domain.problem->study;
  ResponseModel model = *prospect.model;
  if (!study.track) model.refit(field.log, start, prospect.context, field.told, 2);
  Prospect at_start(field.domain, field.log, model, prospect.context, {}, field.edge);
  at_start.expand(start);
  const std::vector<OutputResult> outputs = model.describe(field.log, at_start.offset(start));
  for (std::size_t k = 0; k < outputs.size(); ++k) result.outputs[k].start = outputs[k].value;
  if (model.pairs == 0) return {0, infinity};
  const auto gain_from = [&](const Estimate& before) {
    return Estimate{before.value - loss.value, before.variance + loss.variance};
  };
  // The readings need no trust in a polynomial, so they are taken if they are precise enough.
  constexpr double precise = 0.1;  // Of the gain.
  const std::optional<Estimate> read =
      study.track ? std::nullopt : loss_read_at(at_start, *prospect.model);
  if (read && read->sd() < precise * (read->value - loss.value)) return gain_from(*read);
  const Estimate apart = gain_from(expected_loss(at_start, 0));
  if (model.pairs != prospect.model->pairs) return apart;
  const Estimate direct = direct_gain(prospect, loss);
  const bool agrees = std::abs(direct.value - apart.value) < z95 * apart.sd();
  return agrees && direct.variance < apart.variance ? direct : apart;
}

void warn_of_series(const Field& field, const ResponseModel& model, Result& result) {
  const ResponseLog& log = field.log;
  const Problem& problem = log.problem();
  std::vector<std::string> unread;
  double glitches = 0;
  for (Index k = 0; k < log.objective.size(); ++k) {
    if (!model[problem.channels + k].is_read() && log.objective.weights[k] > 0)
      unread.push_back(log.objective.name_of(k));
  }
  for (std::size_t k = 0; k < problem.study.outputs.size(); ++k) {
    if (log.objective.length(k) == 0) unread.push_back(problem.study.outputs[k].name);
  }
  if (!unread.empty())
    result.warnings.push_back(concat("no reading has had a value for ", listed(unread)));
  for (const SeriesFit& fit : model.fits) glitches += fit.glitches;
  // A glitch in one side shows in both rows of its pair.
  result.rejected += static_cast<std::uint64_t>(glitches / 2);
  constexpr double telling_share = 0.02, telling_count = 8;
  if (model.share_of_glitches() > telling_share && glitches > telling_count &&
      problem.study.outliers == Outliers::judge) {
    result.warnings.push_back(concat(result.rejected,
                                     " far values were set aside as glitches; set outliers = "
                                     "\"keep\" if they are real, and belong in the means"));
  }
  result.rejected += field.log.cliffs;
  for (Index i = 0; const std::string& name : problem.study.contexts) {
    const double low = model.origin.lowest[i], high = model.origin.highest[i],
                 now = log.context[i++];
    if (!(low <= high)) {
      result.warnings.push_back(concat("no reading has had a value for ", in_quotes(name)));
    } else if (std::max(low - now, now - high) > (high - low) / 2) {
      result.warnings.push_back(concat("the estimate is for ", in_quotes(name), " = ", rounded(now),
                                       ", far outside what has been read, ", rounded(low), " to ",
                                       rounded(high)));
    }
  }
}

}  // namespace

void write_output_answer(Field& field, Pursuit& pursuit, Result& result, Diagnosis& diagnosis) {
  Domain& domain = field.domain;
  const Problem& problem = *domain.problem;
  pursuit.confine(domain);
  Prospect prospect = pursuit.conclude(field);
  const ResponseModel& model = pursuit.model;
  domain.to_setting(pursuit.centre, result.estimate);
  result.estimate = applicable_setting(domain.problem, result.estimate);
  result.extrapolated = false;
  result.gains = {{"width", pursuit.design.width}, {"trust", pursuit.trust}};
  diagnosis.is_judged = diagnosis.rests_on_model = true;
  diagnosis.half_widths = Vector::Constant(problem.size(), infinity);
  diagnosis.step = domain.boldness();
  const auto free = static_cast<double>((domain.low.array() < domain.high.array()).count());
  diagnosis.is_informed = model.pairs >= std::min(free + 3, 40.0);
  diagnosis.is_moving = pursuit.is_moving() && pursuit.fall > 0;
  diagnosis.is_wide_enough = pursuit.design.width < 0.5;
  diagnosis.measures_curvature = Precision::is_affordable(prospect);
  diagnosis.has_signal = model.has_varied();
  for (const Condition& one : prospect.conditions)
    diagnosis.at_edge |= one.kind == Condition::Kind::edge && one.multiplier > 0;

  double regret = 0;
  if (diagnosis.measures_curvature && model.has_varied()) {
    const Precision precision(prospect);
    const Vector widening = precision.widening();
    regret = precision.regret;
    diagnosis.has_signal = precision.root.cols() > 0 ||
                           std::cmp_less(precision.blind_changes.size(), static_cast<Index>(free));
    diagnosis.half_widths = student_95(std::max(2 * model.pairs - free - 1, 2.0)) *
                            precision.variances().cwiseSqrt().cwiseProduct(widening);
    if (diagnosis.is_informed && diagnosis.has_signal)
      name_blind_changes(precision, problem, result);
  }
  diagnosis.has_signal |= free == 0;  // Names have no slopes, and are judged by their levels.
  const Estimate loss = expected_loss(prospect, regret);
  if (model.pairs == 0) return;
  if (std::isfinite(loss.value)) result.loss = loss.value;
  result.measured_loss = loss_read_near(prospect, pursuit.centre);
  result.outputs = model.describe(field.log, prospect.offset(pursuit.centre));
  if (model[0].is_read()) result.noise_sd = std::sqrt(model[0].misfit.of_one_reading());
  judge_limits(prospect, result);
  const Vector start = Vector::Zero(problem.size());
  if (!problem.study.track) result.start_loss = loss_read_near(prospect, start);
  Estimate gain = gain_on_start(field, prospect, loss, result);
  // Tracking has forgotten the start, and narrow pairs cannot show how the outputs bend on the way.
  constexpr double bend_for_a_step = 0.05;  // As a share of the gain.
  if (problem.study.track)
    gain.variance += square(bend_for_a_step * move_length(pursuit.centre, domain) * gain.value);
  const double reach = student_95(std::max(2 * model.pairs - 2, 1.0)) * gain.sd();
  if (result.estimate == problem.space.start) {
    result.gain = Gain(0, 0, 0);
  } else if (std::isfinite(gain.value + reach)) {
    result.gain = Gain(gain.value, gain.value - reach, gain.value + reach);
  }
  warn_of_series(field, model, result);
  // The polynomials may then have stalled, and their intervals cannot be believed.
  constexpr double nearly_met = 0.01;
  if (field.log.cliffs > 1 && loss.value > nearly_met * gain.value) {
    diagnosis.half_widths.setConstant(infinity);
    result.warnings.push_back(concat(field.log.cliffs,
                                     " readings were vastly worse than foretold, so a step may be "
                                     "far too long, and the targets may be nearer than they seem"));
  }
}

}  // namespace dither::detail

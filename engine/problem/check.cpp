#include "engine/problem/check.hpp"

#include <cmath>
#include <range/v3/algorithm/all_of.hpp>
#include <range/v3/algorithm/any_of.hpp>
#include <range/v3/view/enumerate.hpp>
#include <unordered_set>

#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/random.hpp"
#include "engine/problem/constraints.hpp"
#include "engine/problem/objective.hpp"
#include "engine/text/text.hpp"

namespace dither {
namespace detail {
namespace {

constexpr std::size_t most_parameters = 10'000'000;
constexpr std::size_t most_constraints = 10'000;
constexpr std::size_t most_measured = 64;
constexpr std::size_t most_contexts = 16;
constexpr std::size_t most_levels = 1000;
constexpr std::uint64_t most_in_flight = 10'000;
constexpr double most_matrix_entries = 1e8;

constexpr const char* rule_for_names =
    "a name needs 1 to 200 characters, none of them a control character";

bool is_printable(const std::string& name) {
  const auto is_control = [](unsigned char c) { return c < 0x20 || c == 0x7f; };
  return !name.empty() && name.size() <= 200 && !ranges::any_of(name, is_control);
}

void check_name(const std::string& name, const char* key, std::unordered_set<std::string>& taken,
                Findings& found) {
  if (!is_printable(name)) {
    found.mistake(key, rule_for_names);
  } else if (name == "id" || name == "side" || name == "loss" || name == "seed" || name == "file") {
    found.mistake(key, in_quotes(name) + " is reserved; choose another name");
  } else if (!taken.insert(name).second) {
    found.mistake(key, in_quotes(name) + " is used twice; names must differ");
  }
}

void check_scale_and_grid(const Parameter& p, Findings& found) {
  const double step = nominal_step(p);
  if (p.scale == Scale::log) {
    if (p.start <= 0) found.mistake("start", "a log scale needs a start above 0");
    if (p.min && *p.min <= 0) found.mistake("min", "a log scale needs a min above 0");
    if (p.step && step > 20) {
      found.mistake("step", "on a log scale the step is a natural logarithm: 0.1 is about 10%");
    }
  } else if (std::abs(p.start) * 1e-14 > step) {
    found.mistake("step", concat("a step of ", step, " is lost in rounding at ", p.start));
  } else if (p.resolution && *p.resolution > 2 * step) {
    found.mistake("step", concat("step is ", step, "; a pair cannot span a resolution of ",
                                 *p.resolution, ", so make it at least half of that"));
  }
  if (!p.resolution) return;
  const double cell = *p.resolution;
  if (p.max_move && *p.max_move < cell) {
    found.mistake("max_move", "max_move is below the resolution, so the rig could never move");
  }
  if (p.min && p.max && std::ceil(*p.min / cell - 1e-9) > std::floor(*p.max / cell + 1e-9)) {
    found.mistake("resolution", concat("no multiple of ", cell, " lies between min and max"));
  }
}

void check_period(const Parameter& p, double period, Findings& found) {
  if (p.scale == Scale::log)
    found.mistake("period", "a parameter on a log scale cannot wrap round");
  if (p.step > period / 4) {
    found.mistake("step", concat("a pair would span over half of the period; make step at most ",
                                 period / 4));
  }
  if (p.resolution && std::abs(std::remainder(period, *p.resolution)) > 1e-9 * period) {
    found.mistake("period", "the period must be a multiple of the resolution");
  }
  if (!wraps(p))
    found.doubt("period", "min and max leave out part of a turn, so it will not wrap round");
}

/// A value that holds in one turn need not hold in the next.
void check_wrapping_limits(const Study& study, const Row& row, Findings& found) {
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    const bool may_use = study.constraints[row.constraint].function || row.expression.uses(i);
    ++i;
    if (!wraps(parameter) || !may_use) continue;
    found.mistake("expression", concat(in_quotes(parameter.name),
                                       " wraps round, so no known constraint may depend on it"));
    return;
  }
}

void check_numbers(const Parameter& p, Findings& found) {
  if (!ranges::all_of(p.values, [&](double value) { return found.finite("values", value); }))
    return;
  const ValueList list(p);
  const std::vector<double>& values = list.values();
  if (const auto twin = std::ranges::adjacent_find(values); twin != values.end())
    found.mistake("values", concat(*twin, " is listed twice"));
  if (!found.positive("max_move", p.max_move) || !p.max_move) return;
  const auto leap = std::ranges::adjacent_find(
      values, [&](double low, double high) { return high - low > *p.max_move * (1 + 1e-9); });
  if (leap != values.end()) {
    found.mistake("max_move", concat("max_move is below the gap from ", leap[0], " to ", leap[1],
                                     ", so the rig could never cross it"));
  }
}

void check_choices(const Parameter& p, Findings& found) {
  std::unordered_set<std::string> seen;
  for (const std::string& name : p.names) {
    if (!is_printable(name)) return found.mistake("values", rule_for_names);
    if (!seen.insert(name).second) found.mistake("values", in_quotes(name) + " is listed twice");
  }
  if (p.max_move) found.mistake("max_move", "names have no order, so they cannot be ramped");
}

void check_list(const Parameter& p, Findings& found) {
  if (!p.values.empty() && !p.names.empty())
    return found.mistake("values", "list either numbers or names, and not both");
  if (p.values.size() + p.names.size() > most_levels)
    return found.mistake("values", "a list may have at most 1,000 values");
  for (const auto& [key, is_given] : {std::pair("step", p.step.has_value()),
                                      {"min", p.min.has_value()},
                                      {"max", p.max.has_value()},
                                      {"resolution", p.resolution.has_value()},
                                      {"period", p.period.has_value()},
                                      {"scale", p.scale != Scale::linear}}) {
    if (is_given) found.mistake(key, concat("values gives all of the settings, so remove ", key));
  }
  p.names.empty() ? check_numbers(p, found) : check_choices(p, found);
  if (std::ranges::count(ValueList(p).values(), p.start) == 0)
    found.mistake("start", "the start must be one of the values: " + listed(level_texts(p)));
}

void check_parameter(const Parameter& p, Findings& found) {
  if (is_listed(p)) return check_list(p, found);
  bool sound = found.finite("start", p.start);
  sound &= found.finite("min", p.min == -infinity ? std::nullopt : p.min);
  sound &= found.finite("max", p.max == infinity ? std::nullopt : p.max);
  sound &= found.positive("step", p.step);
  sound &= found.positive("resolution", p.resolution);
  sound &= found.positive("max_move", p.max_move);
  sound &= found.positive("period", p.period);
  if (!found.ordered(p.min, p.max) || !sound) return;
  if (p.period) check_period(p, *p.period, found);
  if (p.start < p.min.value_or(-infinity) || p.start > p.max.value_or(infinity)) {
    found.mistake("start", concat("start is ", p.start, "; move it into [",
                                  p.min.value_or(-infinity), ", ", p.max.value_or(infinity), "]"));
  }
  check_scale_and_grid(p, found);
}

void check_measured(const Constraint& c, Findings& found) {
  if (!c.min && !c.max && !c.trip_min && !c.trip_max) {
    found.mistake("measured", in_quotes(c.name) + " needs a min, a max or a trip limit");
  }
  if (c.hard) {
    found.mistake(
        "hard",
        "a measured value is known only after the probe, so it cannot be hard; "
        "use cautious = true to keep probes within it, and trip_max or trip_min for an interlock");
  }
  if (c.latch && !c.trip_min && !c.trip_max)
    found.mistake("latch", "latch needs a trip_min or a trip_max");
  if (c.cautious && ((!c.min && !c.max) || c.min == c.max)) {
    found.mistake("cautious", "cautious needs a min or a max, with room between them");
  }
  found.finite("min", c.min);
  found.finite("max", c.max);
  found.finite("trip_min", c.trip_min);
  found.finite("trip_max", c.trip_max);
  found.ordered(c.min, c.max);
  if (c.max && c.trip_max && *c.trip_max < *c.max) {
    found.mistake("trip_max", concat("trip_max is ", *c.trip_max, ", below max, ", *c.max,
                                     "; a trip limit must lie beyond the limit"));
  }
  if (c.min && c.trip_min && *c.trip_min > *c.min) {
    found.mistake("trip_min", concat("trip_min is ", *c.trip_min, ", above min, ", *c.min,
                                     "; a trip limit must lie beyond the limit"));
  }
}

void check_output(const Output& output, Findings& found) {
  if (output.target.size() > 1 && output.scale.size() > 1 &&
      output.target.size() != output.scale.size()) {
    found.mistake("scale", concat("there are ", output.target.size(), " targets but ",
                                  output.scale.size(), " scales; give one, or one for each"));
  }
  const auto is_unset = [](double value) { return std::isnan(value); };
  if (!output.target.empty() && ranges::all_of(output.target, is_unset))
    found.mistake("target", "the target has no number");
  for (const double target : output.target) {
    if (!is_unset(target) && !found.finite("target", target)) break;
  }
  for (const double scale : output.scale) {
    if (!found.positive("scale", scale)) break;
  }
  if (!output.scale.empty() && output.target.empty())
    found.mistake("scale", "a scale divides a miss, so it needs a target");
}

void check_loss(const Study& study, const Names& names, Findings& found) {
  if (study.loss.empty() && has_targets(study) && study.goal == Goal::maximise)
    found.mistake("goal", "targets make a loss that is to be minimised; remove goal, or give loss");
  if (study.loss.empty()) return;
  try {
    const Index first_output = std::ssize(study.parameters) + std::ssize(study.contexts);
    if (!parse_expression(study.loss, names).uses_any_from(first_output)) {
      found.mistake("loss",
                    "the formula uses no [[output]]; to simulate a loss, put it under "
                    "[source], with kind = \"expression\"");
    }
  } catch (const Error& error) {
    found.mistake("loss", error.what());
  }
}

void check_known(const Constraint& c, const Names& names, Findings& found) {
  if (c.cautious)
    found.mistake("cautious",
                  "cautious is for a measured constraint; for a known one, set hard = true");
  if (c.min || c.max || c.trip_min || c.trip_max || c.latch) {
    found.mistake("expression", "min, max and trip limits belong to measured constraints");
  }
  try {
    if (!c.function) parse_relation(c.expression, names);
  } catch (const Error& error) {
    found.mistake("expression", error.what());
  }
}

/// It is taken to be, if it has no bend on the way from the start to a few settings around it.
bool is_linear(const Problem& problem, KnownConstraints& known, const Row& row) {
  constexpr int trials = 8;
  constexpr double reach = 10, rounding = 1e-9;  // In steps.
  const Space& space = problem.space;
  const double steepness = known.gradient_in_steps(row, space.start).norm();
  Random random(0);
  Vector far;
  for (int trial = 0; trial < trials; ++trial) {
    space.to_x(
        Vector::NullaryExpr(space.size(), [&] { return random.uniform(-reach, reach); }).eval(),
        far);
    const double there = known.value(row, far);
    const double bend =
        known.value(row, space.start) + there - 2 * known.value(row, (space.start + far) / 2);
    if (!(std::abs(bend) <= rounding * (steepness + std::abs(there)))) return false;
  }
  return true;
}

void check_start(const Study& study, Findings& found) {
  const auto problem = std::make_shared<const Problem>(study);
  KnownConstraints known(problem);
  for (const Row& row : problem->rows) {
    if (row.measured()) continue;
    const double q = known.value(row, problem->space.start);
    const std::string label = in_quotes(study.constraints[row.constraint].label());
    found.enter("constraint", row.constraint);
    if (problem->turns.any()) check_wrapping_limits(study, row, found);
    if (!std::isfinite(q)) {
      found.mistake("expression", label + " has no finite value at the start; move the start");
    } else if (row.hard && row.equality && !is_linear(*problem, known, row)) {
      found.mistake("hard",
                    "only a linear equality can be hard; solve this for one parameter instead");
    } else if (row.hard && !known.holds(row, problem->space.start)) {
      found.mistake("hard", concat("the start violates the hard constraint ", label, " by ",
                                   rounded(std::abs(q)), "; move the start ",
                                   row.equality ? "onto it" : "inside it"));
    }
  }
}

Index stated_values(const Study& study) {
  Index values = 0;
  for (const Output& output : study.outputs) values += std::max<Index>(stated_size(output), 1);
  return values;
}

/// Returns whether the study is small enough to look into.
bool check_size(const Study& study, Findings& found) {
  const auto size = static_cast<double>(study.parameters.size());
  if (study.parameters.size() > most_parameters) {
    found.mistake("", "a study may have at most 10,000,000 parameters");
  } else if (study.constraints.size() > most_constraints) {
    found.mistake("", "a study may have at most 10,000 constraints");
  } else if (channel_names(study).size() > most_measured + 1) {
    found.mistake("", "a study may have at most 64 measured constraints");
  } else if (study.contexts.size() > most_contexts) {
    found.mistake("", "a study may have at most 16 contexts");
  } else if (const std::string excess = too_many_outputs(study, stated_values(study));
             !excess.empty()) {
    found.mistake("", excess);
  } else if (size * static_cast<double>(study.constraints.size()) > most_matrix_entries) {
    found.mistake("", "parameters times constraints may be at most 100,000,000");
  }
  return found.list.empty();
}

void check_budget(const Study& study, Findings& found) {
  if (study.pairs && (*study.pairs == 0 || *study.pairs > unlimited_pairs)) {
    found.mistake("pairs", concat("pairs is ", *study.pairs, "; the budget must be at least 1"));
  }
  if (study.seed > unlimited_pairs) found.mistake("seed", "the seed must be below 2^63");
  if (study.in_flight == 0 || study.in_flight > most_in_flight) {
    found.mistake("in_flight", concat("in_flight is ", study.in_flight, "; use 1 to 10,000"));
  } else if (static_cast<double>(study.in_flight * study.parameters.size()) > most_matrix_entries) {
    found.mistake("in_flight", "in_flight times parameters may be at most 100,000,000");
  }
  found.positive("time_limit", study.time_limit);
  found.finite("good_enough", study.good_enough);
  found.positive("tolerance", study.tolerance);
  if (study.track && study.tolerance) {
    found.mistake("tolerance", "tracking never stops on precision; remove tolerance or track");
  }
  if (study.memory && (!study.track || *study.memory < 10)) {
    found.mistake("memory", "memory needs track = true, and at least 10 pairs");
  }
}

std::string describe(const std::vector<Finding>& findings) {
  std::string text;
  for (const Finding& finding : findings) {
    text += concat(text.empty() ? "" : "\n", finding.place, ": ",
                   finding.warning ? "warning: " : "", finding.message);
  }
  return text;
}

}  // namespace

bool check_problem(const Study& study, Findings& found) {
  if (!check_size(study, found)) return false;
  if (study.parameters.empty()) found.mistake("", "a study needs at least one [[parameter]]");
  std::unordered_set<std::string> taken(study.parameters.size());
  for (const auto& [index, parameter] : ranges::views::enumerate(study.parameters)) {
    found.enter("parameter", index);
    check_name(parameter.name, "name", taken, found);
    check_parameter(parameter, found);
  }
  for (const auto& [index, output] : ranges::views::enumerate(study.outputs)) {
    found.enter("output", index);
    check_name(output.name, "name", taken, found);
    check_output(output, found);
  }
  for (const auto& [index, context] : ranges::views::enumerate(study.contexts)) {
    found.enter("context", index);
    check_name(context, "name", taken, found);
  }
  const Names names =
      study.constraints.empty() && study.loss.empty() ? Names() : names_with_outputs(study);
  std::unordered_set<std::string> limited;
  for (const auto& [index, constraint] : ranges::views::enumerate(study.constraints)) {
    found.enter("constraint", index);
    if (constraint.is_measured()) {
      check_name(constraint.name, "measured", output_of(study, constraint) ? limited : taken,
                 found);
      check_measured(constraint, found);
    } else {
      check_known(constraint, names, found);
      if (constraint.hard && is_formula_of_readings(study, constraint))
        found.mistake("hard", "what is read is known only after the probe, so this cannot be hard");
    }
  }
  if (!any_mistake(found.list) && !study.constraints.empty()) check_start(study, found);
  found.enter("study");
  check_loss(study, names, found);
  check_budget(study, found);
  return true;
}

}  // namespace detail

StudyError::StudyError(std::vector<Finding> findings)
    : Error("bad-study", detail::describe(findings)), findings_(std::move(findings)) {}

}  // namespace dither

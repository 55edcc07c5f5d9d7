#include "engine/problem/problem.hpp"

#include <range/v3/view/enumerate.hpp>

#include "engine/numerics/portable_math.hpp"

namespace dither {

Parameter Parameter::listed(std::string label, double first, std::vector<double> numbers) {
  Parameter parameter(std::move(label), first);
  parameter.values = std::move(numbers);
  return parameter;
}

Parameter Parameter::named(std::string label, const std::string& first,
                           std::vector<std::string> choices) {
  const auto found = std::ranges::find(choices, first);
  Parameter parameter(std::move(label), found != choices.end()
                                            ? static_cast<double>(found - choices.begin())
                                            : detail::not_a_number);
  parameter.names = std::move(choices);
  return parameter;
}

Constraint Constraint::measured(std::string label, std::optional<double> lowest,
                                std::optional<double> highest) {
  Constraint constraint(std::move(label), nullptr);
  constraint.min = lowest;
  constraint.max = highest;
  return constraint;
}

namespace detail {
namespace {

double memory_of(const Study& study) {
  if (!study.track) return infinity;
  return static_cast<double>(study.memory.value_or(40 + 10 * study.parameters.size()));
}

void add_measured_rows(const Constraint& constraint, Row row, std::vector<Row>& rows) {
  row.equality = constraint.min && constraint.min == constraint.max;
  if (constraint.max) {
    row.limit = *constraint.max;
    rows.push_back(row);
  }
  if (constraint.min && !row.equality) {
    row.sign = -1.0;
    row.limit = *constraint.min;
    rows.push_back(row);
  }
}

}  // namespace

Problem::Problem(Study checked)
    : study(std::move(checked)),
      space(study, true),
      turns(study.parameters),
      seed(study.seed.value_or(0)),
      loss_sign(study.goal == Goal::maximise ? -1.0 : 1.0),
      memory(memory_of(study)),
      has_details(has_outputs_or_contexts(study)) {
  const Names names = study.constraints.empty() ? Names() : names_with_outputs(study);
  for (const auto& [index, constraint] : ranges::views::enumerate(study.constraints)) {
    Row row;
    row.constraint = index;
    row.hard = constraint.hard;
    row.equality = constraint.equality;
    any_hard |= constraint.hard;
    any_trip |= constraint.trip_min || constraint.trip_max;
    if (constraint.is_measured()) {
      row.channel = channels++;
      add_measured_rows(constraint, row, rows);
      continue;
    }
    if (!constraint.function) {
      Relation relation = parse_relation(constraint.expression, names);
      if (relation.excess.uses_any_from(size())) {
        formula_limits.push_back(index);
        continue;
      }
      row.expression = std::move(relation.excess);
      row.equality = relation.equality;
    }
    any_hard_equality |= row.hard && row.equality;
    rows.push_back(std::move(row));
  }
}

}  // namespace detail
}  // namespace dither

#include "engine/problem/study_facts.hpp"

#include <algorithm>
#include <cmath>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/filter.hpp>
#include <range/v3/view/transform.hpp>

#include "engine/problem/value_list.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

bool is_fixed(const Parameter& parameter) {
  if (is_listed(parameter)) return parameter.values.size() + parameter.names.size() == 1;
  return parameter.min && parameter.min == parameter.max;
}

bool is_bounded(const Parameter& parameter) {
  return is_listed(parameter) ||
         (parameter.min && parameter.max && std::isfinite(*parameter.max - *parameter.min));
}

std::uint64_t budget_of(const Study& study) {
  return study.pairs.value_or(study.track || study.time_limit ? unlimited_pairs : 1000);
}

bool is_cautious(const Study& study) {
  return std::ranges::any_of(study.constraints, &Constraint::cautious);
}

bool has_hard_equality(const Study& study) try {
  if (std::ranges::none_of(study.constraints, &Constraint::hard)) return false;
  const Names names = names_with_outputs(study);
  return std::ranges::any_of(study.constraints, [&](const Constraint& one) {
    return one.hard && !one.is_measured() &&
           (one.function ? one.equality : parse_relation(one.expression, names).equality);
  });
} catch (const Error&) {
  return false;  // The check reports a formula that cannot be read.
}

bool has_names(const Study& study) {
  return std::ranges::any_of(study.parameters,
                             [](const Parameter& one) { return one.names.size() > 1; });
}

std::vector<std::string> parameter_names(const Study& study) {
  return study.parameters | ranges::views::transform(&Parameter::name) | ranges::to<std::vector>();
}

static Names with_choices(const Study& study, std::vector<std::string> list) {
  Names names(std::move(list));
  for (Eigen::Index i = 0; const Parameter& parameter : study.parameters) {
    if (!parameter.names.empty()) names.set_choices(i, parameter.names);
    ++i;
  }
  return names;
}

Names formula_names(const Study& study) { return with_choices(study, parameter_names(study)); }

Names names_with_outputs(const Study& study, std::span<const Eigen::Index> firsts,
                         std::span<const Eigen::Index> sizes) {
  std::vector<std::string> list = parameter_names(study);
  list.insert(list.end(), study.contexts.begin(), study.contexts.end());
  const Eigen::Index before = std::ssize(list);
  Names names = with_choices(study, std::move(list));
  for (std::size_t k = 0; const Output& output : study.outputs) {
    names.add_list(output.name,
                   {before + (firsts.empty() ? 0 : firsts[k]),
                    sizes.empty() ? stated_size(output) : sizes[k], output.target, output.scale});
    ++k;
  }
  return names;
}

Eigen::Index stated_size(const Output& output) {
  const Eigen::Index longer = std::max(std::ssize(output.target), std::ssize(output.scale));
  return longer > 1 ? longer : 0;
}

bool has_targets(const Study& study) {
  return std::ranges::any_of(study.outputs, [](const Output& one) { return !one.target.empty(); });
}

std::optional<std::size_t> output_of(const Study& study, const Constraint& constraint) {
  if (study.outputs.empty() || !constraint.is_measured()) return std::nullopt;
  const auto found = std::ranges::find(study.outputs, constraint.name, &Output::name);
  if (found == study.outputs.end()) return std::nullopt;
  return static_cast<std::size_t>(found - study.outputs.begin());
}

bool is_formula_of_readings(const Study& study, const Constraint& constraint) try {
  return has_outputs_or_contexts(study) && !constraint.expression.empty() && !constraint.function &&
         parse_relation(constraint.expression, names_with_outputs(study))
             .excess.uses_any_from(std::ssize(study.parameters));
} catch (const Error&) {
  return false;  // The check reports a formula that cannot be read.
}

bool is_loss_nonlinear(const Study& study) try {
  if (study.loss.empty()) return has_targets(study);
  return !parse_expression(study.loss, names_with_outputs(study))
              .is_linear_from(std::ssize(study.parameters) + std::ssize(study.contexts));
} catch (const Error&) {
  return false;
}

std::vector<std::string> channel_names(const Study& study) {
  auto names = study.constraints | ranges::views::filter(&Constraint::is_measured) |
               ranges::views::transform(&Constraint::name) | ranges::to<std::vector>();
  names.insert(names.begin(), "loss");
  return names;
}

std::string bounds_broken(const Study& study, const Vector& setting) {
  std::vector<std::string> broken;
  for (Eigen::Index i = 0; const Parameter& parameter : study.parameters) {
    if (i == setting.size()) break;
    const double value = setting[i++];
    if (is_listed(parameter) && std::ranges::count(ValueList(parameter).values(), value) == 0) {
      broken.push_back(concat(parameter.name, " = ", value, " is not one of its values"));
    } else if (parameter.max && value > *parameter.max) {
      broken.push_back(
          concat(parameter.name, " = ", value, " is above its max of ", *parameter.max));
    } else if (parameter.min && value < *parameter.min) {
      broken.push_back(
          concat(parameter.name, " = ", value, " is below its min of ", *parameter.min));
    }
  }
  return broken.empty() ? "" : "the setting is outside the bounds: " + listed(broken);
}

}  // namespace dither::detail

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
  const Names names = formula_names(study);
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

Names formula_names(const Study& study) {
  Names names(parameter_names(study));
  for (Eigen::Index i = 0; const Parameter& parameter : study.parameters) {
    if (!parameter.names.empty()) names.set_choices(i, parameter.names);
    ++i;
  }
  return names;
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

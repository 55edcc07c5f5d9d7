#include "adapters/safety/safety_keys.hpp"

#include "adapters/safety/ramp.hpp"

#include <algorithm>

namespace dither::detail {
namespace {

bool check_settings(const char* key, const std::map<std::string, double>& values,
                    const Names& names, Findings& found) {
  const std::size_t before = found.list.size();
  for (const auto& [name, value] : values) {
    const std::string place = concat(key, ".", name);
    if (names.find(name) < 0) {
      found.mistake(place,
                    concat(in_quotes(name), " is not a parameter", suggestion(name, names.list())));
    } else if (!std::isfinite(value)) {
      found.mistake(place, concat(key, " needs a finite number for ", name));
    }
  }
  return found.list.size() == before;
}

void check_safe_point(const SafetyOptions& options, const Study& study, Findings& found) {
  const Names names(parameter_names(study));
  const Vector start = Space(study).start;
  Vector safe = start;
  for (const auto& [name, value] : options.safe) safe[names.find(name)] = value;
  Route route(study);
  if (!route.allows(safe)) {
    found.doubt("safe", "the safe point breaks a hard constraint, and so will the way to it");
  } else if (!route.plan(start, safe)) {
    found.doubt("safe",
                "no way from the start to the safe point keeps to the hard constraints, one "
                "command at a time, so a retreat will cross them");
  }
}

}  // namespace

void check_safety(const SafetyOptions& options, const Study& study, Findings& found) {
  found.enter("source");
  if (options.repeat == 0) found.mistake("repeat", "repeat must be at least 1");
  for (const auto& [key, time] :
       {std::pair("watch", options.watch), {"silence", options.silence}}) {
    if (time && *time <= Duration()) found.mistake(key, concat(key, " must be above 0"));
  }
  const Names names(parameter_names(study));
  if (check_settings("approach", options.approach, names, found)) {
    for (const auto& [name, offset] : options.approach) {
      const Parameter& parameter = study.parameters[static_cast<std::size_t>(names.find(name))];
      if (is_listed(parameter))
        found.mistake("approach." + name, "a list of values has no room for an approach");
      if (std::abs(offset) >= parameter.resolution.value_or(0) && offset != 0) continue;
      found.mistake("approach." + name, concat("the approach of ", name,
                                               " is too short to move it; -0.2 comes from 0.2 "
                                               "below each setting, and 0.2 from above"));
    }
  }
  if (!options.safe.empty() && std::ranges::any_of(study.parameters, is_listed) &&
      !any_mistake(check(study))) {
    for (const Finding& one : check(with_safe_values(study, options.safe))) {
      if (!one.warning) found.mistake("safe", one.message);
    }
  }
  const bool is_constrained = std::ranges::any_of(study.constraints, &Constraint::hard);
  if (check_settings("safe", options.safe, names, found) && is_constrained &&
      !options.safe.empty() && !any_mistake(check(study))) {
    check_safe_point(options, study, found);
  }
}

void check_one_go_safety(const SafetyOptions& options, const Study& study, Findings& found) {
  check_safety(options, study, found);
  for (const auto& [key, is_auto] :
       {std::pair("settle", options.auto_settle), {"repeat", options.auto_repeat}}) {
    if (!is_auto) continue;
    found.mistake(key, concat(key,
                              " = \"auto\" is for a rig. This source sets and reads in one go, so "
                              "the time of a move cannot be told from that of a reading"));
  }
}

std::string doubt_about_switching(const Switching& switching, std::span<const Index> parameters,
                                  const SafetyOptions& options, const Study& study) {
  for (const Index i : parameters) {
    const Parameter& parameter = study.parameters[static_cast<std::size_t>(i)];
    if (!parameter.max_move) continue;
    if (switching.may_be_output) {
      return concat("if setup and shutdown switch ", parameter.name,
                    " on and off, it jumps by more than max_move; state output = true to have it "
                    "switched at its safe value, or output = false");
    }
    if (switching.is_output && !options.safe.contains(parameter.name) &&
        std::abs(parameter.start) > *parameter.max_move) {
      return concat("setup and shutdown switch ", parameter.name, " on and off at its start, ",
                    parameter.start, ", which is more than max_move; state safe = { ",
                    parameter.name, " = 0 }");
    }
  }
  return {};
}

bool asks_for_safety(const SafetyOptions& options, const Study& study) {
  return !options.safe.empty() || options.repeat > 1 || options.settle > Duration() ||
         !options.approach.empty() || options.watch || options.silence ||
         options.end != Ending::answer ||
         std::ranges::any_of(study.parameters,
                             [](const Parameter& one) { return one.max_move.has_value(); });
}

}  // namespace dither::detail

#include "adapters/records/journal/study_mapping.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "adapters/formats/text/setting_text.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// The parameter of that name in the first of `forms` that has one, of which there must be one.
const Parameter& first_named(const auto& forms, const std::string& name) {
  for (const Study& form : forms) {
    const auto found = std::ranges::find(form.parameters, name, &Parameter::name);
    if (found != form.parameters.end()) return *found;
  }
  throw Error("bad-journal", "no form of the study has " + name);
}

}  // namespace

StudyMapping::StudyMapping(std::span<const Study> forms)
    : assumed_(Vector::Zero(std::ssize(forms.back().parameters))) {
  const Names before(parameter_names(forms.front()));
  const Names now(parameter_names(forms.back()));
  for (Index i = 0; const Parameter& parameter : forms.back().parameters) {
    parameters_.push_back(before.find(parameter.name));
    const Parameter& first = first_named(forms, parameter.name);
    if (parameters_.back() < 0) assumed_[i] = first.start;
    if (first.names != parameter.names) renumberings_.push_back({i, first, parameter});
    if (parameter.scale == Scale::log) logarithmic_.push_back(i);
    ++i;
  }
  for (Index i = 0; const std::string& name : before.list()) {
    if (now.find(name) < 0) {
      // Unless it was held first, nothing says where the rig has it now.
      const Parameter& last = first_named(std::views::reverse(forms), name);
      keeps_nothing_ |= !is_fixed(last);
      const Parameter& first = forms.front().parameters[static_cast<std::size_t>(i)];
      held_.emplace_back(i, restate_value(last, last.start, first).value_or(NAN));
    }
    ++i;
  }
  const Names channels(channel_names(forms.front()));
  for (const std::string& name : channel_names(forms.back())) {
    if (name == "loss") continue;
    measured_.push_back(std::max<Index>(channels.find(name) - 1, -1));
    keeps_nothing_ |= measured_.back() < 0;
  }
}

bool StudyMapping::restate(Vector& setting) const {
  if (setting.size() == 0) return false;
  const bool was_held =
      std::ranges::all_of(held_, [&](const auto& one) { return setting[one.first] == one.second; });
  Vector restated = assumed_;
  for (Index i = 0; const Index place : parameters_) {
    if (place >= 0) restated[i] = setting[place];
    ++i;
  }
  bool has_its_names = true;
  for (const auto& [i, before, now] : renumberings_) {
    const std::optional<double> value = restate_value(before, restated[i], now);
    restated[i] = value.value_or(now.start);
    has_its_names &= value.has_value();
  }
  setting = std::move(restated);
  return was_held && has_its_names && !keeps_nothing_ &&
         std::ranges::all_of(logarithmic_, [&](Index i) { return setting[i] > 0; });
}

bool StudyMapping::restate(Reading& reading) const {
  std::vector<double> restated;
  restated.reserve(measured_.size());
  for (const Index place : measured_) {
    const bool is_there = place >= 0 && place < std::ssize(reading.measured);
    restated.push_back(is_there ? reading.measured[static_cast<std::size_t>(place)] : NAN);
  }
  reading.measured = std::move(restated);
  return reading.is_finite();
}

}  // namespace dither::detail

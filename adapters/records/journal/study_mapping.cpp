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
  const Study &first = forms.front(),
              &latest = *(latest_ = std::make_shared<const Study>(forms.back()));
  bool has_loss = !derives_loss(first) && !derives_loss(latest);
  for (const Output& output : latest.outputs) {
    const auto found = std::ranges::find(first.outputs, output.name, &Output::name);
    lengths_.push_back(stated_size(output));
    const bool fits = found != first.outputs.end() && (stated_size(*found) == lengths_.back() ||
                                                       stated_size(*found) * lengths_.back() == 0);
    outputs_.push_back(fits ? found - first.outputs.begin() : -1);
    has_loss |= fits && (!latest.loss.empty() || !output.target.empty());
  }
  keeps_nothing_ |= !has_loss;
  const Names contexts(first.contexts), channels(channel_names(first));
  for (const std::string& name : latest.contexts) contexts_.push_back(contexts.find(name));
  for (const Constraint& limit : latest.constraints) {
    if (!limit.is_measured()) continue;
    const std::optional<std::size_t> output = output_of(latest, limit);
    measured_.push_back(std::max<Index>(channels.find(limit.name) - 1, -1));
    keeps_nothing_ |= measured_.back() < 0 && !(output && outputs_[*output] >= 0);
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
  const auto picked = [](const std::vector<Index>& places, const auto& from,
                         const auto& otherwise) {
    std::remove_cvref_t<decltype(from)> restated;
    for (const Index place : places)
      restated.push_back(place >= 0 && place < std::ssize(from)
                             ? from[static_cast<std::size_t>(place)]
                             : otherwise);
    return restated;
  };
  reading.measured = picked(measured_, reading.measured, missing);
  reading.outputs = picked(outputs_, reading.outputs, std::vector<double>());
  reading.context = picked(contexts_, reading.context, missing);
  for (std::size_t k = 0; k < lengths_.size(); ++k) {
    if (lengths_[k] > 0 && std::ssize(reading.outputs[k]) != lengths_[k])
      reading.outputs[k].clear();
  }
  if (!reading.applied.empty()) {
    reading.applied = picked(parameters_, reading.applied, missing);
    for (const auto& [i, before, now] : renumberings_) {
      double& value = reading.applied[static_cast<std::size_t>(i)];
      if (!std::isnan(value)) value = restate_value(before, value, now).value_or(missing);
    }
  }
  if (derives_loss(*latest_)) reading.loss = missing;
  take_limits_from_outputs(*latest_, reading);
  return !keeps_nothing_ && reading.is_finite();
}

void StudyMapping::restate_context(Vector& context) const {
  if (context.size() == 0) return;
  const Vector before = std::exchange(context, Vector(std::ssize(contexts_)));
  for (Index i = 0; const Index place : contexts_)
    context[i++] = place >= 0 && place < before.size() ? before[place] : missing;
}

}  // namespace dither::detail

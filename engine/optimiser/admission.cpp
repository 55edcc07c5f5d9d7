#include "engine/optimiser/admission.hpp"

#include "engine/problem/study_facts.hpp"
#include "engine/problem/trip.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

[[noreturn]] void refuse(const auto&... cause) { throw Error("bad-reading", concat(cause...)); }

Vector applied_setting(const Problem& problem, const Vector& asked, std::vector<double>& applied,
                       const std::string& subject) {
  if (applied.empty()) return asked;
  if (std::ssize(applied) != problem.size()) {
    refuse(subject, " has an applied setting of ", applied.size(), " values; the study has ",
           problem.size(), " parameters");
  }
  Eigen::Map<Vector> setting(applied.data(), problem.size());
  setting = setting.array().isNaN().select(asked, setting);
  for (Index i = 0; const Parameter& parameter : problem.study.parameters) {
    const double value = setting[i];
    if (!is_usable(value) || (parameter.scale == Scale::log && value <= 0) ||
        (!parameter.names.empty() && problem.space.snap(i, value) != value))
      refuse(subject, " has ", value, " for ", in_quotes(parameter.name), ", which it cannot be");
    ++i;
  }
  Vector whole = setting;
  if (whole == asked) applied.clear();
  return whole;
}

/// A limit that guards the rig cannot be kept without its value.
void require_guards(const Study& study, const Reading& reading, const std::string& subject) {
  for (std::size_t k = 0; const Constraint& constraint : study.constraints) {
    if (!constraint.is_measured() || !is_missing(reading.measured[k++])) continue;
    if (constraint.cautious || constraint.trip_min || constraint.trip_max) {
      refuse(subject, " lacks ", in_quotes(constraint.name), ", which cannot be missing since it ",
             constraint.cautious ? "is cautious" : "has a trip limit");
    }
  }
}

}  // namespace

Reading admitted(const Problem& problem, Objective& objective, const Vector& asked, Reading reading,
                 const std::string& subject) {
  const Study& study = problem.study;
  objective.admit(reading, subject);
  take_limits_from_outputs(study, reading);
  if (derives_loss(study)) reading.loss = missing;
  if (!reading.is_finite()) {
    refuse(subject,
           is_missing(reading.loss) && std::ranges::all_of(reading.measured, is_missing)
               ? " has no value at all"
               : " is not finite",
           "; fail or skip it instead");
  }
  if (!(reading.sd >= 0 && reading.sd < infinity))
    refuse(subject, " has an sd of ", reading.sd, "; it must be above 0");
  if (std::ssize(reading.measured) != problem.channels - 1) {
    refuse(subject, " has ", reading.measured.size(), " measured values; the study has ",
           problem.channels - 1, " measured constraints");
  }
  require_guards(study, reading, subject);
  const Vector setting = applied_setting(problem, asked, reading.applied, subject);
  if (derives_loss(study)) reading.loss = objective.loss_of(setting, reading);
  for (double& value : reading.context) {
    if (!is_usable(value)) value = missing;
  }
  reading.notes.clear();
  return reading;
}

Observation admitted(const Problem& problem, Objective& objective, const Observation& observation,
                     const std::string& subject) {
  const auto& [setting, reading] = observation;
  if (setting.size() != problem.size() ||
      (!problem.has_details && std::ssize(reading.measured) != problem.channels - 1))
    refuse(subject, " has the wrong size for the study");
  if (!setting.allFinite() || (!problem.has_details && !reading.is_finite()) ||
      (problem.space.log && setting.array() <= 0).any())
    refuse(subject, " is not finite on the study's scales");
  for (Index i = 0; const Parameter& parameter : problem.study.parameters) {
    if (!parameter.names.empty() && problem.space.snap(i, setting[i]) != setting[i])
      refuse(subject, " has none of the names of ", in_quotes(parameter.name));
    ++i;
  }
  if (!(reading.sd >= 0 && reading.sd < infinity)) refuse(subject, " needs an sd above 0");
  Observation whole(setting, admitted(problem, objective, setting, reading, subject));
  std::ranges::copy(std::exchange(whole.reading.applied, {}), whole.setting.begin());
  return whole;
}

}  // namespace dither::detail

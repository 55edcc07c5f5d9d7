#include "engine/verdict/advice.hpp"

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

const char* further_afield(const Study& study) {
  return study.search == SearchScope::global || study.compare
             ? ""
             : "; if a better optimum may lie far away, bound every parameter and set search = "
               "\"global\"";
}

void advise_on_signal(const Study& study, Result& result) {
  result.interval_note = "no signal has been seen";
  result.warnings.push_back(
      concat(study.compare ? "no side has done better than chance"
                           : "no reading has varied beyond the noise",
             ", so the estimate means nothing yet: ",
             study.search == SearchScope::global
                 ? "check the measurement, or give more pairs or a smaller box"
                 : "check the measurement; if the steps are too small, raise step",
             further_afield(study)));
}

void give_intervals(const Problem& problem, const Diagnosis& diagnosis, Result& result) {
  const Space& space = problem.space;
  std::vector<std::string> unplaced;
  std::vector<std::string> vague;
  for (Index i = 0; i < space.size(); ++i) {
    const auto k = static_cast<std::size_t>(i);
    const double answer = result.estimate[i];
    const double half =
        diagnosis.half_widths[i] +
        (diagnosis.half_widths[i] > 0 ? space.cell(i, space.to_z(i, answer)) / 2 : 0);
    const std::string& name = problem.study.parameters[k].name;
    if (!problem.study.parameters[k].names.empty()) continue;
    const bool is_idle = std::ranges::count(result.no_effect, name) > 0 ||
                         std::ranges::any_of(result.indistinct, [&](const Combination& one) {
                           return one.contains(name);
                         });
    if (!(diagnosis.half_widths[i] < diagnosis.step) && space.high[i] - space.low[i] > 2 &&
        !is_idle)
      vague.push_back(name);
    if (!(half < infinity)) {
      unplaced.push_back(name);
      continue;
    }
    const double middle = space.to_z(i, answer);
    const auto end = [&](double reach) {
      if (space.levels(i) == nullptr) return space.to_x(i, middle + reach);
      return space.beside(i, answer, std::trunc(reach / space.cell(i, middle)));
    };
    result.interval[k] = Interval(std::min(end(-half), answer), std::max(end(half), answer));
  }
  if (has_names(problem.study)) result.interval_note = "names have no interval; see the choices";
  if (!unplaced.empty())
    result.interval_note = concat("the readings do not show the curvature in ", listed(unplaced));
  if (!result.indistinct.empty())
    result.interval_note = concat("the outputs do not settle ", listed(unplaced), " one by one");
  if (vague.empty() || result.noise_sd == 0.0 || !diagnosis.measures_curvature) return;
  result.warnings.push_back(
      diagnosis.is_wide_enough
          ? concat("the optimum is not placed to within a step in ", listed(vague),
                   "; the steps are wide enough, so measure more pairs")
          : concat("the steps are too small for the noise: the optimum is not placed to within a "
                   "step in ",
                   listed(vague), "; raise step, or measure more pairs"));
}

void advise_on_precision(const Problem& problem, const Diagnosis& diagnosis, Result& result) {
  if (diagnosis.at_edge) {
    result.interval_note = "the estimate lies at the edge of the settings that can be measured";
    result.warnings.push_back(result.interval_note + ", and the loss may be better beyond it");
  } else if (problem.study.track) {
    result.interval_note = "the optimum is taken to move";
  } else if (diagnosis.is_moving) {
    result.interval_note = "the estimate is still moving";
    result.warnings.push_back(result.interval_note + "; more pairs should help");
  } else {
    give_intervals(problem, diagnosis, result);
  }
}

void advise_on_choices(const Study& study, const Diagnosis& diagnosis, Result& result) {
  constexpr double settled = 0.8, notable = 0.2;  // Chances.
  std::vector<std::string> open;
  for (const Choice& choice : result.choices) {
    const auto parameter = std::ranges::find(study.parameters, choice.name, &Parameter::name);
    const auto chosen =
        std::ranges::find(choice.levels, result.estimate[parameter - study.parameters.begin()],
                          &Choice::Level::value);
    if (!parameter->names.empty() && chosen != choice.levels.end() &&
        chosen->chance.value_or(1) < settled)
      open.push_back(choice.name);
  }
  if (!open.empty()) {
    result.warnings.push_back(concat("the readings do not settle the choice of ", listed(open),
                                     "; more pairs should help, unless some are equally good"));
  } else if (diagnosis.chance_elsewhere > notable && result.choices.empty()) {
    result.warnings.emplace_back(
        "the readings do not rule out a better setting elsewhere in the box; more pairs should "
        "help");
  }
}

void advise_on_readings(const Problem& problem, const Diagnosis& diagnosis, Result& result) {
  if (diagnosis.doubts_far_readings) {
    result.warnings.push_back(concat(
        result.rejected,
        " far readings were set aside as glitches, but they may be rare real costs, and then the "
        "answer may be wrong; set outliers = \"keep\" if they are real, or \"reject\" if not"));
  }
  if (diagnosis.keeps_far_readings) {
    result.warnings.emplace_back(
        "far readings depend on the setting, so they were kept in the mean as real; set outliers = "
        "\"reject\" if they are glitches");
  }
  if (diagnosis.penalty_value) {
    result.warnings.push_back(concat("readings of ",
                                     rounded(problem.loss_sign * *diagnosis.penalty_value),
                                     " were taken to mean that the setting cannot be measured"));
  }
}

}  // namespace

void advise(const Problem& problem, const Diagnosis& diagnosis, bool expects_gain, Result& result) {
  if (!diagnosis.is_judged) {
    const bool lacks_any =
        std::ranges::any_of(result.interval, [](const auto& one) { return !one; });
    if (lacks_any && result.interval_note.empty()) result.interval_note = "the method gives none";
    return;
  }
  if (diagnosis.is_good_enough || diagnosis.is_exhaustive) {
    result.interval_note = diagnosis.is_good_enough
                               ? "the estimate is good enough, and need not be the optimum"
                               : "every setting within reach was read, and there is no noise";
    return advise_on_readings(problem, diagnosis, result);
  }
  const bool has_gained = result.gain && result.gain->low > 0;
  if (!diagnosis.is_informed) {
    result.interval_note = "there have been too few pairs";
    if (diagnosis.is_moving && has_gained) advise_on_precision(problem, diagnosis, result);
    if (result.state == State::finished && !has_gained) {
      result.warnings.emplace_back(
          "there were too few pairs to tell the signal from the noise, so the estimate may be "
          "chance alone");
    }
  } else if (diagnosis.is_choked) {
    result.interval_note = "caution has kept the probes close to the estimate";
    result.warnings.push_back(
        result.interval_note +
        ", so the optimum may lie well beyond it; more pairs, or a finer resolution, should help");
  } else if (!diagnosis.has_signal && !(has_gained && 3 * result.gain->low > result.gain->value)) {
    advise_on_signal(problem.study, result);
  } else {
    const std::size_t before = result.warnings.size();
    advise_on_precision(problem, diagnosis, result);
    const bool is_placed = result.warnings.size() == before;
    if (!has_gained && expects_gain && !problem.study.track) {
      result.warnings.push_back(concat("the readings show no gain on the start",
                                       is_placed ? further_afield(problem.study) : ""));
    }
  }
  if (diagnosis.has_signal || has_gained) advise_on_choices(problem.study, diagnosis, result);
  advise_on_readings(problem, diagnosis, result);
}

}  // namespace dither::detail

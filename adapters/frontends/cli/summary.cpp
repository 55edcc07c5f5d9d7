#include "adapters/frontends/cli/summary.hpp"

#include <algorithm>
#include <cmath>

#include "adapters/formats/text/setting_text.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "engine/numerics/dense.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail::cli {
namespace {

constexpr std::size_t most_rows = 40;
constexpr int usual_digits = 7;

std::string shortened(Rows rows) {
  if (rows.size() <= most_rows + 1) return aligned(rows);
  const std::size_t more = rows.size() - most_rows - 1;
  rows.resize(most_rows + 1);
  return concat(aligned(rows), "  and ", more, " more; --json gives all\n");
}

/// Enough digits to show the first two of the interval's width.
int digits_for(double value, const std::optional<Interval>& interval) {
  if (!interval || !(interval->high > interval->low)) return usual_digits;
  const double size = std::max(std::abs(value), interval->high - interval->low);
  return std::min(3 + static_cast<int>(std::log10(size / (interval->high - interval->low))), 12);
}

std::string estimate_table(const Result& result, const Study& study) {
  Rows rows{{"parameter", "estimate", "95% interval"}};
  for (std::size_t i = 0; const double value : result.estimate) {
    const auto interval = i < result.interval.size() ? result.interval[i] : std::nullopt;
    const Parameter& parameter = study.parameters[i++];
    int digits = digits_for(value, interval);
    // An interval that a bound has squeezed to nothing would ask for a dozen.
    if (value == parameter.min || value == parameter.max) digits = std::min(digits, usual_digits);
    if (is_listed(parameter)) digits = usual_digits;
    rows.push_back(
        {parameter.name,
         is_listed(parameter)   ? value_text(parameter, value)
         : parameter.resolution ? rounded(value, 15)
                                : rounded(value, digits),
         interval ? concat(rounded(interval->low, digits), " to ", rounded(interval->high, digits))
                  : "none"});
  }
  return shortened(std::move(rows));
}

std::string gain_text(const Gain& gain) {
  const int digits = std::min(digits_for(gain.value, Interval(gain.low, gain.high)), 6);
  return concat(rounded(gain.value, digits), " (95%: ", rounded(gain.low, digits), " to ",
                rounded(gain.high, digits), ")");
}

/// The likeliest values come first.
std::string choice_table(Choice choice, const Study& study) {
  constexpr std::size_t most_shown = 8;
  const Parameter& parameter = *std::ranges::find(study.parameters, choice.name, &Parameter::name);
  const double sign = study.goal == Goal::maximise ? -1 : 1;
  std::ranges::stable_sort(choice.levels, {}, [&](const Choice::Level& level) {
    return std::pair(-level.chance.value_or(0), level.loss ? sign * *level.loss : HUGE_VAL);
  });
  Rows rows{{choice.name, "chance of best", "loss at its best", "readings"}};
  for (const Choice::Level& level : choice.levels) {
    if (rows.size() > most_shown) break;
    rows.push_back({value_text(parameter, level.value),
                    level.chance ? concat(std::round(100 * *level.chance), "%") : "unknown",
                    level.loss && level.interval
                        ? gain_text(Gain(*level.loss, level.interval->low, level.interval->high))
                        : "unknown",
                    to_text(level.readings)});
  }
  const std::size_t more = choice.levels.size() + 1 - rows.size();
  return aligned(rows) + (more > 0 ? concat("  and ", more, " more; --json gives all\n") : "");
}

/// A long list is shown by the values that miss their targets by most.
std::string output_table(const Result& result, const Study& study) {
  constexpr std::size_t most_of_a_list = 6;
  const auto text = [](const std::vector<double>& values, std::size_t k, int digits = 5) {
    return k < values.size() && std::isfinite(values[k]) ? rounded(values[k], digits) : "";
  };
  Rows rows{{"output", "at the start", "at the estimate", "give or take", "target", "miss"}};
  for (std::size_t number = 0; const OutputResult& one : result.outputs) {
    const Output& output = study.outputs[number++];
    std::vector<double> keys;
    for (std::size_t k = 0; k < one.miss.size(); ++k) {
      const double scale = output.scale.empty() ? 1 : output.scale[output.scale.size() > 1 ? k : 0];
      keys.push_back(std::isnan(one.miss[k]) ? 0 : -std::abs(one.miss[k] / scale));
    }
    std::vector<std::size_t> shown = ascending_order(keys);
    shown.resize(std::min(shown.size(), most_of_a_list));
    std::ranges::sort(shown);
    for (const std::size_t k : shown) {
      rows.push_back({keys.size() > 1 ? concat(one.name, "[", k, "]") : one.name,
                      text(one.start, k), text(one.value, k), text(one.doubt, k, 2),
                      text(output.target, output.target.size() > 1 ? k : 0), text(one.miss, k, 2)});
    }
    if (keys.size() > shown.size())
      rows.push_back({concat("and ", keys.size() - shown.size(),
                             output.target.empty() ? " more" : " nearer")});
  }
  return rows.size() > 1 ? "\n" + shortened(std::move(rows)) : "";
}

/// Such as "a up 1, b down 0.5".
std::string combination_text(const Combination& combination) {
  std::vector<std::string> parts;
  for (const auto& [name, amount] : combination)
    parts.push_back(concat(name, amount < 0 ? " down " : " up ", rounded(std::abs(amount), 2)));
  return listed(parts);
}

std::string constraint_table(const Result& result) {
  Rows rows{{"constraint", "value", "multiplier", "holds"}};
  for (const ConstraintResult& one : result.constraints) {
    rows.push_back({one.name, one.value ? rounded(*one.value) : "unknown", rounded(one.multiplier),
                    one.satisfied ? "yes" : "NO"});
  }
  return shortened(std::move(rows));
}

Rows facts(const Result& result, const Study& study) {
  Rows rows;
  if (result.loss) rows.push_back({"loss", rounded(*result.loss, 6)});
  if (result.measured_loss) {
    rows.push_back({"measured", concat(rounded(*result.measured_loss), " near the estimate",
                                       result.start_loss ? concat(", ", rounded(*result.start_loss),
                                                                  " at the start")
                                                         : "")});
  }
  if (!result.interval_note.empty()) rows.push_back({"no interval", result.interval_note});
  if (result.noise_sd) rows.push_back({"noise sd", rounded(*result.noise_sd, 3)});
  if (!result.constraints.empty()) rows.push_back({"feasible", result.feasible ? "yes" : "NO"});
  if (result.failed > 0) rows.push_back({"failed", concat(result.failed, " (measured again)")});
  if (result.rejected > 0) rows.push_back({"rejected", concat(result.rejected, " (set aside)")});
  if (result.skipped > 0) {
    rows.push_back({"skipped", concat(result.skipped, " (could not be measured)")});
  }
  if (result.withdrawn > 0) rows.push_back({"withdrawn", to_text(result.withdrawn)});
  for (const auto& [label, all] :
       {std::pair("held by a bound", &result.at_bound), {"no effect seen", &result.no_effect}}) {
    const auto names = std::span(*all).first(std::min(all->size(), most_rows));
    if (!names.empty()) rows.push_back({label, joined(names)});
  }
  for (const Combination& one :
       std::span(result.indistinct).first(std::min(result.indistinct.size(), most_rows)))
    rows.push_back({"no output shows", combination_text(one)});
  for (std::size_t i = 0; const double value : result.context) {
    if (std::isfinite(value))
      rows.push_back({"for the context", concat(study.contexts[i], " = ", rounded(value, 6))});
    ++i;
  }
  std::string gains;
  for (const auto& [name, value] : result.gains) {
    gains += concat(gains.empty() ? "" : ", ", name, " = ", rounded(value));
  }
  if (!gains.empty()) rows.push_back({"gains", gains});
  if (study.seed) rows.push_back({"seed", to_text(*study.seed)});
  return rows;
}

}  // namespace

std::string summary(const Result& result, const Study& study) {
  std::string text = concat(to_string(result.state), " after ", result.pairs,
                            result.pairs == 1 ? " pair" : " pairs");
  if (result.reason != StopReason::none) {
    text += concat(": ", result.message.empty() ? to_string(result.reason) : result.message,
                   result.message.empty() ? " reached" : "");
  }
  text += "\n";
  if (result.gain) text += concat("gain on the start: ", gain_text(*result.gain), "\n");
  if (result.elo) text += concat("in Elo: ", gain_text(*result.elo), "\n");
  if (result.estimate.size() > 0) {
    text += "\n" + estimate_table(result, study);
    for (const Choice& choice : result.choices) text += "\n" + choice_table(choice, study);
    text += output_table(result, study);
    if (!result.constraints.empty()) text += "\n" + constraint_table(result);
  }
  if (const Rows rows = facts(result, study); !rows.empty()) text += "\n" + aligned(rows);
  for (const std::string& warning : result.warnings) text += concat("\nwarning: ", warning, "\n");
  return text;
}

Exit exit_status(const Result& result) {
  if (result.state == State::failed) return exit_failed;
  return interrupted() && result.state != State::finished ? exit_interrupted : exit_finished;
}

Exit conclude(const Result& result, const Study& study, const Arguments& arguments) {
  // A terminal shows the summary, which has the cause in it already.
  if (result.state == State::failed && (arguments.json || !is_watched())) notice(result.message);
  if (arguments.json) {
    print_json(to_json(result, study));
  } else {
    print(summary(result, study));
  }
  return exit_status(result);
}

}  // namespace dither::detail::cli

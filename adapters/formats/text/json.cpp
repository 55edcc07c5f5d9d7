#include "adapters/formats/text/json.hpp"

#include <algorithm>
#include <cmath>

#include "adapters/formats/text/setting_text.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

template <typename T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

Json intervals_of(const Result& result, const Study& study) {
  if (std::ranges::none_of(result.interval, [](const auto& one) { return one.has_value(); })) {
    return nullptr;
  }
  Json intervals;
  for (std::size_t i = 0; const auto& interval : result.interval) {
    intervals[study.parameters[i++].name] =
        interval ? Json::array({interval->low, interval->high}) : Json();
  }
  return intervals;
}

Json choices_of(const Result& result, const Study& study) {
  Json choices = Json::object();
  for (const Choice& choice : result.choices) {
    const Parameter& parameter =
        *std::ranges::find(study.parameters, choice.name, &Parameter::name);
    for (const auto& [value, readings, chance, loss, interval] : choice.levels) {
      choices[choice.name].push_back(
          {{"value", value_json(parameter, value)},
           {"readings", readings},
           {"chance", or_null(chance)},
           {"loss", or_null(loss)},
           {"interval", interval ? Json::array({interval->low, interval->high}) : Json()}});
    }
  }
  return choices;
}

/// One number stands for itself. NaN is null.
Json values_json(std::span<const double> values) {
  Json list = Json::array();
  for (const double value : values) list.push_back(std::isfinite(value) ? Json(value) : Json());
  return list.size() == 1 ? list[0] : list.empty() ? Json() : list;
}

void add_outputs(const Result& result, const Study& study, Json& object) {
  for (const char* key : {"outputs", "output_details", "context"}) object[key] = Json::object();
  for (std::size_t k = 0; const OutputResult& one : result.outputs) {
    object["outputs"][one.name] = values_json(one.value);
    object["output_details"][one.name] = {
        {"doubt", values_json(one.doubt)},
        {"target", values_json(study.outputs[k].target)},
        {"miss", study.outputs[k].target.empty() ? Json() : values_json(one.miss)},
        {"start", values_json(one.start)},
        {"noise_sd", values_json(one.noise_sd)}};
    ++k;
  }
  for (std::size_t i = 0; const double value : result.context)
    object["context"][study.contexts[i++]] = values_json({&value, 1});
  object["indistinct"] = result.indistinct;
}

}  // namespace

std::string dump(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

Json parse_json(std::string_view text) {
  const auto limit_depth = [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    if (depth > 32) throw Error("bad-json", "the JSON is nested more than 32 deep");
    return true;
  };
  try {
    // A filter makes each closing brace scan its parent, so it is used only where it is needed.
    std::ptrdiff_t depth = 0;
    const bool deep = std::ranges::any_of(text, [&](char c) {
      depth = std::max<std::ptrdiff_t>(0, depth + (c == '{' || c == '[') - (c == '}' || c == ']'));
      return depth > 32;
    });
    return deep ? Json::parse(text, limit_depth) : Json::parse(text);
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    throw Error("bad-json", std::string(what.substr(what.find(' ') + 1, 200)));
  }
}

std::string strict_json(std::string_view text) {
  std::string out;
  for (bool quoted = false; !text.empty();) {
    const auto words = {"NaN", "Infinity", "-Infinity"};
    const auto* word =
        quoted ? words.end()
               : std::ranges::find_if(words, [&](auto w) { return text.starts_with(w); });
    if (word != words.end()) {
      out += concat("\"", **word == 'N' ? "nan" : **word == 'I' ? "inf" : "-inf", "\"");
      text.remove_prefix(std::string_view(*word).size());
      continue;
    }
    const std::size_t length = std::min<std::size_t>(text[0] == '\\' ? 2 : 1, text.size());
    quoted ^= text[0] == '"';
    out += text.substr(0, length);
    text.remove_prefix(length);
  }
  return out;
}

Json value_json(const Parameter& parameter, double value) {
  if (const std::string* name = name_of_value(parameter, value)) return *name;
  const bool is_whole =
      !parameter.values.empty() && value == std::round(value) && std::abs(value) < 0x1p53;
  return is_whole ? Json(static_cast<std::int64_t>(value)) : Json(value);
}

double value_in(const Parameter& parameter, const Json& value) {
  if (parameter.names.empty()) return value.is_number() ? value.get<double>() : NAN;
  return value.is_string() ? parse_setting(parameter, value.get<std::string>()).value_or(NAN) : NAN;
}

Json named(const Study& study, const Vector& values) {
  Json object;
  for (std::size_t i = 0; const double value : values) {
    const Parameter& parameter = study.parameters[i++];
    object[parameter.name] = value_json(parameter, value);
  }
  return object;
}

static Json gain_of(const Result& result) {
  if (!result.gain) return {};
  const auto ends = [](const Gain& gain) -> Json {
    return {{"value", gain.value}, {"low", gain.low}, {"high", gain.high}};
  };
  Json gain = ends(*result.gain);
  if (const std::optional<Gain>& elo = result.elo) gain["elo"] = ends(*elo);
  return gain;
}

Json to_json(const Result& result, const Study& study) {
  Json constraints = Json::array();
  for (const ConstraintResult& constraint : result.constraints) {
    constraints.push_back({{"name", constraint.name},
                           {"value", or_null(constraint.value)},
                           {"multiplier", constraint.multiplier},
                           {"satisfied", constraint.satisfied}});
  }
  Json lock_losses = Json::array();
  for (const LockLoss& one : result.lock_losses) {
    lock_losses.push_back({{"lost", one.lost}, {"regained", or_null(one.regained)}});
  }
  Json object{
      {"state", to_string(result.state)},
      {"reason", result.reason == StopReason::none ? Json() : Json(to_string(result.reason))},
      {"message", result.message},
      {"pairs", result.pairs},
      {"estimate", named(study, result.estimate)},
      {"interval", intervals_of(result, study)},
      {"interval_note", result.interval_note},
      {"choices", choices_of(result, study)},
      {"gain", gain_of(result)},
      {"feasible", result.feasible},
      {"loss", or_null(result.loss)},
      {"start_loss", or_null(result.start_loss)},
      {"measured_loss", or_null(result.measured_loss)},
      {"noise_sd", or_null(result.noise_sd)},
      {"constraints", constraints},
      {"method", method_name(study)},
      {"gains", result.gains},
      {"seed", or_null(study.seed)},
      {"failed", result.failed},
      {"rejected", result.rejected},
      {"skipped", result.skipped},
      {"withdrawn", result.withdrawn},
      {"at_bound", result.at_bound},
      {"extrapolated", result.extrapolated},
      {"lock_losses", lock_losses},
      {"no_effect", result.no_effect},
      {"warnings", result.warnings}};
  add_outputs(result, study, object);
  return object;
}

StopReason parse_stop_reason(std::string_view text) {
  for (int k = 0; k < static_cast<int>(StopReason::error); ++k) {
    if (text == to_string(static_cast<StopReason>(k))) return static_cast<StopReason>(k);
  }
  return StopReason::error;
}

}  // namespace dither::detail

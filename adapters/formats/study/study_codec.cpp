#include "adapters/formats/study/study_codec.hpp"

#include <array>
#include <cmath>
#include <span>

#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::array search_names{"local", "global"};
constexpr std::array outlier_names{"judge", "keep", "reject"};
constexpr std::array penalty_names{"augmented-lagrangian", "quadratic", "absolute"};
constexpr std::array perturbation_names{"bernoulli", "segmented-uniform"};

std::vector<std::string> words(std::span<const char* const> names) {
  return {names.begin(), names.end()};
}

// Each lists a table's plain keys once, for reading and writing alike.
void each_study_key(auto& s, auto&& visit) {
  visit("seed", s.seed);
  visit("in_flight", s.in_flight);
  visit("tolerance", s.tolerance);
  visit("track", s.track);
  visit("memory", s.memory);
  visit("good_enough", s.good_enough);
}

void each_parameter_key(auto& p, auto&& visit) {
  visit("step", p.step);
  visit("min", p.min);
  visit("max", p.max);
  visit("resolution", p.resolution);
  visit("max_move", p.max_move);
  visit("period", p.period);
}

void each_constraint_key(auto& c, auto&& visit) {
  visit("hard", c.hard);
  visit("min", c.min);
  visit("max", c.max);
  visit("trip_min", c.trip_min);
  visit("trip_max", c.trip_max);
}

void each_spsa_key(auto& m, auto&& visit) {
  visit("a", m.a);
  visit("A", m.A);
  visit("alpha", m.alpha);
  visit("c", m.c);
  visit("gamma", m.gamma);
  visit("r", m.r);
  visit("eta", m.eta);
  visit("max_multiplier", m.max_multiplier);
  visit("perturb_penalty", m.perturb_penalty);
}

auto reader_of(Section& section) {
  return [&section](const char* key, auto& target) { section.read(key, target); };
}

auto writer_to(Json& table) {
  return [&table]<typename T>(const char* key, const T& value) {
    if constexpr (std::is_arithmetic_v<T>) {
      table[key] = value;
    } else if (value && !std::isinf(static_cast<double>(*value))) {
      table[key] = *value;
    }
  };
}

Parameter read_parameter(Section& section) {
  Parameter parameter("", NAN);
  section.require("name", parameter.name, "\"x1\"");
  section.read("values", parameter.values, parameter.names);
  if (parameter.names.empty() && !(section.has("values") && section.has_text("start"))) {
    section.require("start", parameter.start,
                    parameter.values.empty() ? "0.0" : to_text(parameter.values[0]));
  } else {
    std::string first;
    section.require("start", first, parameter.names.empty() ? "" : dump(parameter.names[0]));
    parameter.start = Parameter::named("", first, parameter.names).start;
  }
  each_parameter_key(parameter, reader_of(section));
  if (section.choice("scale", {"linear", "log"}) == 1) parameter.scale = Scale::log;
  section.finish();
  return parameter;
}

Constraint read_constraint(Section& section) {
  Constraint constraint("");
  section.read("expression", constraint.expression);
  section.read("name", constraint.name);
  section.read("measured", constraint.name);
  if (section.has("expression") == section.has("measured")) {
    section.mistake("",
                    "a constraint needs either expression = \"x1 <= 5\" or measured = \"name\"");
  } else if (section.has("expression") && constraint.expression.empty()) {
    section.mistake("", "the expression is empty; write one such as \"x1 <= 5\"");
  }
  each_constraint_key(constraint, reader_of(section));
  section.read("cautious", constraint.cautious);
  section.read("latch", constraint.latch);
  section.finish();
  return constraint;
}

Output read_output(Section& section) {
  Output output("");
  section.require("name", output.name, "\"spectrum\"");
  section.read("target", output.target);
  section.read("scale", output.scale);
  section.finish();
  return output;
}

Json output_to_json(const Output& output) {
  Json table{{"name", output.name}};
  for (const auto& [key, values] :
       {std::pair("target", &output.target), {"scale", &output.scale}}) {
    for (const double value : *values)
      table[key].push_back(std::isnan(value) ? Json() : Json(value));
  }
  return table;
}

Method read_method(Section section) {
  const auto name = section.choice("name", {"auto", "spsa"});
  if (name != 1) {
    if (name || !section.has("name")) section.finish(" for auto (gains need name = \"spsa\")");
    return Auto();
  }
  Spsa spsa(static_cast<Penalty>(section.choice("penalty", words(penalty_names)).value_or(0)));
  spsa.perturbation = static_cast<Perturbation>(
      section.choice("perturbation", words(perturbation_names)).value_or(0));
  each_spsa_key(spsa, reader_of(section));
  section.finish();
  return spsa;
}

Json constraint_to_json(const Constraint& constraint) {
  Json table;
  each_constraint_key(constraint, writer_to(table));
  if (constraint.cautious) table["cautious"] = true;
  if (constraint.latch) table["latch"] = true;
  if (constraint.function) {
    table["code"] = constraint.equality ? "q == 0" : "q <= 0";
  } else if (!constraint.is_measured()) {
    table["expression"] = constraint.expression;
  }
  if (!constraint.name.empty()) {
    table[constraint.is_measured() ? "measured" : "name"] = constraint.name;
  }
  return table;
}

Json method_to_json(const Study& study) {
  if (study.custom_method) return {{"code", study.custom_method->name}};
  const auto* spsa = std::get_if<Spsa>(&study.method);
  if (spsa == nullptr) return {{"name", "auto"}};
  Json table{{"name", "spsa"},
             {"penalty", penalty_names[static_cast<std::size_t>(spsa->penalty)]},
             {"perturbation", perturbation_names[static_cast<std::size_t>(spsa->perturbation)]}};
  each_spsa_key(*spsa, writer_to(table));
  if (spsa->a_schedule || spsa->c_schedule || spsa->r_schedule) table["code"] = "schedules";
  return table;
}

void compare(const Json& before, const Json& now, const std::string& place,
             std::vector<std::string>& lines) {
  if (before == now) return;
  if (before.is_object() && now.is_object()) {
    Json keys = before;
    keys.update(now);
    for (const auto& item : keys.items()) {
      compare(before.value(item.key(), Json()), now.value(item.key(), Json()),
              concat(place, place.empty() ? "" : ".", item.key()), lines);
    }
  } else if (before.is_array() && now.is_array()) {
    for (std::size_t k = 0; k < std::max(before.size(), now.size()); ++k) {
      compare(k < before.size() ? before[k] : Json(), k < now.size() ? now[k] : Json(),
              concat(place, "[", k, "]"), lines);
    }
  } else if (lines.size() < 20) {
    const auto shown = [](const Json& value) {
      constexpr std::size_t longest = 300;
      const std::string text = value.is_null() ? "not set" : dump(value);
      return text.size() > longest ? in_quotes(text) : text;
    };
    lines.push_back(concat(place, " was ", shown(before), ", and is now ", shown(now)));
  }
}

}  // namespace

Study read_study(Section& root) {
  Study study;
  Section head = root.table("study");
  if (head.choice("goal", {"minimise", "minimize", "maximise", "maximize"}) >= 2) {
    study.goal = Goal::maximise;
  }
  each_study_key(study, reader_of(head));
  study.search = static_cast<SearchScope>(head.choice("search", words(search_names)).value_or(0));
  study.outliers = static_cast<Outliers>(head.choice("outliers", words(outlier_names)).value_or(0));
  head.read("realtime", study.realtime);
  head.read("compare", study.compare);
  if (head.read("loss", study.loss) && study.loss.empty())
    head.mistake("loss", "the formula is empty; write one such as \"signal / background\"");
  if (Duration limit{}; head.read("time_limit", limit)) {
    study.time_limit = std::chrono::duration<double>(limit).count();
  }
  if (study.track || head.has("time_limit")) {
    head.read("pairs", study.pairs);
  } else {
    head.require("pairs", study.pairs, "1000 under [study]");
  }
  head.finish();
  for (Section& one : root.tables("parameter")) study.parameters.push_back(read_parameter(one));
  for (Section& one : root.tables("constraint")) study.constraints.push_back(read_constraint(one));
  for (Section& one : root.tables("output")) study.outputs.push_back(read_output(one));
  for (Section& one : root.tables("context")) {
    one.require("name", study.contexts.emplace_back(), "\"humidity\"");
    one.finish();
  }
  study.method = read_method(root.table("method"));
  return study;
}

Study study_from_json(Json document) {
  if (document.contains("constraint") && document["constraint"].is_array()) {
    std::erase_if(document["constraint"].get_ref<Json::array_t&>(),
                  [](const Json& one) { return one.contains("code"); });
  }
  if (document.contains("method") && document["method"].is_object()) {
    document["method"].erase("code");
  }
  std::vector<Finding> findings;
  Section root(document, "", findings);
  Study study = read_study(root);
  root.finish();
  if (!findings.empty()) throw StudyError(std::move(findings));
  return study;
}

Json to_json(const Study& study) {
  Json head{{"goal", study.goal == Goal::maximise ? "maximise" : "minimise"}};
  if (study.pairs || (!study.track && !study.time_limit)) head["pairs"] = budget_of(study);
  each_study_key(study, writer_to(head));
  // At their defaults these are left out, so that a journal without them has the same study.
  if (study.realtime) head["realtime"] = true;
  if (study.compare) head["compare"] = true;
  if (!study.loss.empty()) head["loss"] = study.loss;
  if (study.time_limit) head["time_limit"] = *study.time_limit;
  if (study.search != SearchScope::local) {
    head["search"] = search_names[static_cast<std::size_t>(study.search)];
  }
  if (study.outliers != Outliers::judge) {
    head["outliers"] = outlier_names[static_cast<std::size_t>(study.outliers)];
  }
  Json parameters = Json::array();
  for (const Parameter& parameter : study.parameters) {
    Json table{{"name", parameter.name}, {"start", value_json(parameter, parameter.start)}};
    for (const std::string& name : parameter.names) table["values"].push_back(name);
    for (const double value : parameter.values)
      table["values"].push_back(value_json(parameter, value));
    each_parameter_key(parameter, writer_to(table));
    if (parameter.scale == Scale::log) table["scale"] = "log";
    parameters.push_back(std::move(table));
  }
  Json constraints = Json::array();
  for (const Constraint& one : study.constraints) constraints.push_back(constraint_to_json(one));
  Json document{{"study", head},
                {"parameter", parameters},
                {"constraint", constraints},
                {"method", method_to_json(study)}};
  for (const Output& output : study.outputs) document["output"].push_back(output_to_json(output));
  for (const std::string& name : study.contexts) document["context"].push_back({{"name", name}});
  return document;
}

std::vector<std::string> differences(const Json& before, const Study& now) {
  Json old = before;
  Json fresh = to_json(now);
  for (Json* document : {&old, &fresh}) {
    (*document)["study"].erase("pairs");
    (*document)["study"].erase("time_limit");
    if (!now.seed) (*document)["study"].erase("seed");
    // It changes no pair, so it may be added to a run that is under way.
    for (Json& constraint : (*document)["constraint"]) constraint.erase("latch");
  }
  std::vector<std::string> lines;
  compare(old, fresh, "", lines);
  return lines;
}

}  // namespace dither::detail

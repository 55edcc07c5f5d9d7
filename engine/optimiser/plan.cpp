#include "engine/optimiser/plan.hpp"

#include <algorithm>
#include <array>

#include "engine/methods/auto/auto.hpp"
#include "engine/methods/auto/outputs/output_loop.hpp"
#include "engine/numerics/dense.hpp"
#include "engine/problem/study_facts.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

enum class Support : std::uint8_t { yes, elsewhere, warned, refused };

struct Ability {
  Support support = Support::yes;
  const char* reason = nullptr;
};

struct Declaration {
  const char* key;
  const char* title;
  bool (*is_asked)(const Study& study);  ///< Null if it comes with the readings.
  std::array<Ability, 5> engines;        ///< In the order of Engine.
};

constexpr Ability yes;
/// Such a study gets one of auto's other models.
constexpr Ability elsewhere{Support::elsewhere};
constexpr Ability refused(const char* reason) { return {Support::refused, reason}; }
constexpr Ability warned(const char* reason) { return {Support::warned, reason}; }
constexpr Ability up_to_it =
    warned("a custom method gets no help with this, so it does nothing unless the method reads it");

bool is_global(const Study& study) { return study.search == SearchScope::global; }

constexpr Ability no_caution = refused("cautious needs the auto method");
constexpr Ability no_trial =
    refused("good_enough spends pairs on a trial, which needs the auto method");
constexpr Ability no_warm_start = refused("a warm start needs the auto method");
constexpr Ability only_kept = warned("only the auto method learns from added readings");
constexpr Ability no_weights = warned("the readings' sd was not used: that takes the auto method");

constexpr Ability of_each_reading = warned(
    "this study is searched on the loss of each reading, which noise in the outputs may bias; "
    "see \"When the outputs are modelled\" in the manual");
constexpr Ability context_kept = warned(
    "the context is kept, but in this study its effect is not fitted; "
    "see \"When the outputs are modelled\" in the manual");
constexpr Ability no_formula_limit = refused(
    "a formula of outputs can be a limit only when the outputs are modelled, as the manual says; "
    "limit an output with measured = \"NAME\" instead");

constexpr const char* unbounded_work =
    "the work on outputs or a context cannot be bounded; remove realtime";

bool has_contexts(const Study& study) { return !study.contexts.empty(); }

bool has_formula_limits(const Study& study) {
  return std::ranges::any_of(
      study.constraints, [&](const Constraint& one) { return is_formula_of_readings(study, one); });
}

// In the order of Feature.
// clang-format off
constexpr std::array<Declaration, 17> declarations{{
  {"track", "`track`", [](const Study& study) { return study.track; },
   {yes, elsewhere, yes, refused("tracking needs the auto method; with spsa, set alpha = gamma = 0"), up_to_it}},
  {"search", "`search = \"global\"`", is_global,
   {yes, yes, yes, refused("a global search needs the auto method"), up_to_it}},
  {"realtime", "`realtime`", [](const Study& study) { return study.realtime; },
   {refused(unbounded_work), yes, yes, yes, refused("the work of a custom method cannot be bounded; remove realtime")}},
  {"cautious", "`cautious`", is_cautious, {elsewhere, yes, yes, no_caution, no_caution}},
  {"outliers", "`outliers = \"reject\"`", [](const Study& study) { return study.outliers == Outliers::reject; },
   {yes, yes, yes, refused("spsa uses every reading; setting outliers aside needs the auto method"), up_to_it}},
  {"tolerance", "`tolerance`", [](const Study& study) { return study.tolerance.has_value(); },
   {yes, yes, yes, yes, up_to_it}},
  {"good_enough", "`good_enough`", [](const Study& study) { return study.good_enough.has_value(); },
   {yes, yes, yes, no_trial, no_trial}},
  {"method", "`values` that are names", has_names,
   {yes, yes, yes, refused("spsa follows a slope, which names do not have; they need the auto method"), yes}},
  {"method", "a hard equality", has_hard_equality,
   {yes, yes, yes, refused("spsa moves every parameter at once, so a hard equality needs the auto method"), yes}},
  {"time_limit", "`time_limit` with no `pairs`", [](const Study& study) { return study.time_limit && !study.pairs; },
   {yes, yes, yes, refused("spsa plans by its budget, so give pairs as well: about as many as the time allows"), yes}},
  {"loss", "a loss of the outputs' means", is_loss_nonlinear,
   {yes, of_each_reading, of_each_reading, of_each_reading, of_each_reading}},
  {"context", "`[[context]]`", has_contexts, {yes, context_kept, context_kept, context_kept, context_kept}},
  {"method", "a limit on a formula of outputs", has_formula_limits,
   {yes, no_formula_limit, no_formula_limit, no_formula_limit, no_formula_limit}},
  {"", "a setting as it was applied", nullptr,
   {yes, yes, yes, warned("the applied settings were kept, but spsa credits each reading to the setting that it asked for"), yes}},
  {"", "a warm start", nullptr, {yes, yes, yes, no_warm_start, no_warm_start}},
  {"", "added readings", nullptr, {yes, yes, yes, only_kept, only_kept}},
  {"", "a reading's `sd`", nullptr, {yes, yes, yes, no_weights, no_weights}},
}};
// clang-format on

bool is_passed_on(const Study& study, Engine engine) {
  return std::ranges::any_of(declarations, [&](const Declaration& one) {
    return one.engines.at(static_cast<std::size_t>(engine)).support == Support::elsewhere &&
           one.is_asked(study);
  });
}

// The response model is local, and has few terms for the bends of many parameters. So the optimum
// of a single loss is better left to the other models, if it is far off or in many dimensions.
bool suits_outputs(const Study& study) {
  if (!has_outputs_or_contexts(study) || !has_few_names(study)) return false;
  if (is_loss_nonlinear(study)) return has_targets(study) || !is_global(study);
  return (has_contexts(study) || has_formula_limits(study)) && !is_global(study) &&
         free_count(study) <= most_dense;
}

Engine engine_for(const Study& study) {
  if (study.custom_method) return Engine::custom;
  if (std::holds_alternative<Spsa>(study.method)) return Engine::spsa;
  if (suits_outputs(study) && !is_passed_on(study, Engine::outputs)) return Engine::outputs;
  return suits_kriging(study) && !is_passed_on(study, Engine::kriging) ? Engine::kriging
                                                                       : Engine::secants;
}

/// What no method could do.
void check_combinations(const Study& study, Findings& found) {
  const auto too_little = [&](const char* what) {
    found.mistake("compare",
                  concat("with compare a pair gives one number, which is too little for ", what));
  };
  if (study.compare && is_global(study)) too_little("a global search");
  if (study.compare && channel_names(study).size() > 1) too_little("a measured constraint");
  if (study.compare && study.good_enough) too_little("good_enough");
  if (study.compare && has_outputs_or_contexts(study)) too_little("outputs or a context");
  if (study.track && study.good_enough)
    found.mistake("good_enough", "tracking never stops on precision; remove good_enough or track");
}

/// Names are searched by the box surrogate alone.
void check_names(const Study& study, Findings& found) {
  const auto refuse = [&](const char* key, const char* why) {
    found.mistake(key, concat(why, ", so no parameter can be a list of names"));
  };
  if (study.track) refuse("track", "tracking follows a slope");
  if (study.compare) refuse("compare", "with compare a pair gives only a slope");
  if (study.realtime) refuse("realtime", "in real time there is no time to weigh up every choice");
  if (is_cautious(study)) refuse("", "a cautious limit is neared in small steps");
  if (free_count(study) > most_dense) refuse("", "the study has more than 64 free parameters");
}

}  // namespace

Plan::Plan(const Study& study) : study_(&study), engine_(engine_for(study)) {}

const char* Plan::lacks(Feature feature) const {
  const bool needs_levels = feature == Feature::warm_start || feature == Feature::added_readings;
  const char* reason = declarations.at(static_cast<std::size_t>(feature))
                           .engines.at(static_cast<std::size_t>(engine_))
                           .reason;
  if (feature == Feature::stated_sd && engine_ == Engine::outputs && derives_loss(*study_))
    return "the readings' sd was not used, since the noise of each output is learnt";
  return reason == nullptr && needs_levels && study_->compare
             ? "with compare, single readings mean nothing, so there is no warm start and none can "
               "be added"
             : reason;
}

void Plan::check(Findings& found) const {
  const Study& study = *study_;
  check_combinations(study, found);
  if (engine_ != Engine::outputs && study.realtime && has_outputs_or_contexts(study))
    found.mistake("realtime", unbounded_work);
  if (is_auto() && has_names(study)) check_names(study, found);
  for (const Declaration& one : declarations) {
    const Ability& ability = one.engines.at(static_cast<std::size_t>(engine_));
    if (ability.reason == nullptr || one.is_asked == nullptr || one.is_asked == is_cautious ||
        !one.is_asked(study))
      continue;
    ability.support == Support::refused ? found.mistake(one.key, ability.reason)
                                        : found.doubt(one.key, ability.reason);
  }
  if (!is_cautious(study)) return;
  const auto first = std::ranges::find_if(study.constraints, &Constraint::cautious);
  found.enter("constraint", static_cast<std::size_t>(first - study.constraints.begin()));
  if (const char* reason = lacks(Feature::cautious_limits)) found.mistake("cautious", reason);
  if (is_global(study))
    found.mistake("cautious", "a global search probes the whole box, so it cannot be cautious");
}

std::vector<std::string> Plan::warnings() const {
  std::vector<std::string> all;
  for (const Declaration& one : declarations) {
    const Ability& ability = one.engines.at(static_cast<std::size_t>(engine_));
    if (ability.support == Support::warned && one.is_asked != nullptr && one.is_asked(*study_)) {
      all.push_back(concat(one.key, ": ", ability.reason));
    }
  }
  return all;
}

std::string ability_table() {
  constexpr std::array words{"yes", "by another model", "warned of", "refused"};
  std::string table =
      "| | `auto`, outputs | `auto`, kriging | `auto`, secants | `spsa` | your own |\n"
      "|---|---|---|---|---|---|\n";
  for (const Declaration& one : declarations) {
    table += concat("| ", one.title, " |");
    for (const Ability& ability : one.engines)
      table += concat(" ", words.at(static_cast<std::size_t>(ability.support)), " |");
    table += "\n";
  }
  return table;
}

}  // namespace dither::detail

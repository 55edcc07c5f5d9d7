#pragma once

#include <string>
#include <vector>

#include "dither/study.hpp"
#include "engine/problem/findings.hpp"

// What each method can do, declared once. Dispatch, refusals, warnings and the table in
// docs/choosing.md all come from it.
namespace dither::detail {

enum class Engine : std::uint8_t { outputs, kriging, secants, spsa, custom };

enum class Feature : std::uint8_t {
  tracking,
  global_search,
  real_time,
  cautious_limits,
  outlier_rejection,
  tolerance,
  good_enough,
  names,
  hard_equality,
  open_budget,
  loss_of_means,
  context,
  formula_limits,
  applied_settings,
  warm_start,
  added_readings,
  stated_sd
};

/// The engine that runs a study, and what it makes of each feature.
class Plan {
 public:
  explicit Plan(const Study& study);

  [[nodiscard]] Engine engine() const { return engine_; }
  [[nodiscard]] bool is_auto() const { return engine_ <= Engine::secants; }

  /// Why it cannot do that; null if it can.
  [[nodiscard]] const char* lacks(Feature feature) const;
  /// Refuses or warns of all that the study asks for and it cannot do.
  void check(Findings& found) const;
  /// Of what the study asks for and may not get, for the result to repeat.
  [[nodiscard]] std::vector<std::string> warnings() const;

 private:
  const Study* study_;
  Engine engine_;
};

/// In Markdown, with a row for each feature and a column for each engine.
std::string ability_table();

}  // namespace dither::detail

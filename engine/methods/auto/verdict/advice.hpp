#pragma once

#include <optional>

#include "dither/result.hpp"
#include "engine/problem/problem.hpp"

// What both forms of the default method say about their estimate. Lengths are in steps.
namespace dither::detail {

/// With fewer pairs than this the noise cannot be told from the signal, so no interval is given.
inline bool has_enough_pairs(double pairs, Index size) {
  constexpr double for_the_noise = 10;
  constexpr double for_each_parameter = 3;
  return pairs >= for_the_noise + for_each_parameter * static_cast<double>(size);
}

bool is_precise(const Problem& problem, VectorIn half_widths);

/// Adds intervals around `centre` that also hold `result.estimate`.
void report_intervals(const Problem& problem, VectorIn centre, VectorIn half_widths,
                      Result& result);

/// How far inside its limit a measured value with this doubt, and this slope per step, must be
/// for the readings to support it.
double safety_margin(double sd, double slope);

/// A measured constraint counts as satisfied only if the readings support that.
/// Returns by how much the limit is not shown to hold.
double report_measured(const Problem& problem, Index channel, double value, double sd, double slope,
                       Result& result);

/// What a run has found out about its own trustworthiness.
struct Diagnosis {
  bool no_signal = false;  ///< No reading has stood out from the noise.
  bool misfit = false;     ///< The readings near the answer deny the model.
  bool narrowed = false;   ///< Pairs had to be narrower than the step, so a larger one is no use.
  bool kink = false;
  bool creeping = false;  ///< The estimate moves by more than its intervals would allow.
  bool at_hidden_edge = false;
  bool one_sided_outliers = false;
  bool outliers_taken_back = false;
  std::optional<double> penalty_value;
  /// The standard error of `result.start_loss` less `result.measured_loss`, if they can be
  /// compared.
  std::optional<double> gain_sd;
  bool gain_by_model = false;  ///< The model is sure of a gain that single readings cannot show.
};

/// Says what was set aside, kept or taken for a penalty. `advise` includes it.
void advise_on_readings(const Problem& problem, const Diagnosis& diagnosis, Result& result);

/// Puts the diagnosis into words. `half_widths` is empty where the method can give none.
void advise(const Problem& problem, const Diagnosis& diagnosis, VectorIn half_widths,
            Result& result);

}  // namespace dither::detail

#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include <optional>
#include <span>
#include "dither/study.hpp"
#include "engine/expression/expression.hpp"

// What follows from a study without running it.
namespace dither::detail {

inline constexpr std::uint64_t unlimited_pairs = std::numeric_limits<std::int64_t>::max();

/// Whether its bounds or its list leave it only one value.
bool is_fixed(const Parameter& parameter);
/// Whether it has both bounds, or a list.
bool is_bounded(const Parameter& parameter);

std::uint64_t budget_of(const Study& study);
bool is_cautious(const Study& study);
bool has_hard_equality(const Study& study);
/// Whether any parameter is a choice among names.
bool has_names(const Study& study);
std::vector<std::string> parameter_names(const Study& study);
/// The same, for a formula, which may ask which of its names a parameter has.
Names formula_names(const Study& study);
/// With the contexts and the outputs too, whose values are variables in that order. `sizes` has the
/// number of each output's values; by default, what the study says of it.
Names names_with_outputs(const Study& study, std::span<const Eigen::Index> firsts = {},
                         std::span<const Eigen::Index> sizes = {});

/// How many values its target and scale say that it has; 0 if they leave that open.
Eigen::Index stated_size(const Output& output);
bool has_targets(const Study& study);
/// Whether the loss is made from the outputs, and not told.
inline bool derives_loss(const Study& study) { return !study.loss.empty() || has_targets(study); }
inline bool has_outputs_or_contexts(const Study& study) {
  return !study.outputs.empty() || !study.contexts.empty();
}
/// The place of the output that a measured constraint limits; unset if it limits none.
std::optional<std::size_t> output_of(const Study& study, const Constraint& constraint);
/// Whether the constraint is a formula that uses an output or a context.
bool is_formula_of_readings(const Study& study, const Constraint& constraint);
/// Whether the mean of the readings' own losses is not the loss of the outputs' means.
bool is_loss_nonlinear(const Study& study);

/// "loss", then the names of the measured constraints.
std::vector<std::string> channel_names(const Study& study);

/// Says which values of a setting of the user's own lie outside their bounds. Empty if none does.
std::string bounds_broken(const Study& study, const Vector& setting);

}  // namespace dither::detail

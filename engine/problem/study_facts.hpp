#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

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
/// "loss", then the names of the measured constraints.
std::vector<std::string> channel_names(const Study& study);

/// Says which values of a setting of the user's own lie outside their bounds. Empty if none does.
std::string bounds_broken(const Study& study, const Vector& setting);

}  // namespace dither::detail

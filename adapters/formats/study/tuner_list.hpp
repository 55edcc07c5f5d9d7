#pragma once

#include <filesystem>
#include <string>

#include "dither/study.hpp"

// The parameter lists of the game tuners fishtest and OpenBench, a line for each parameter:
// "name,start,min,max,c_end,r_end". OpenBench has "int" or "float" after the name.
namespace dither::detail {

enum class Tuner : std::uint8_t { fishtest, openbench };

/// The text of a study file for `pairs` pairs. Throws Error ("bad-table") with the line.
std::string study_from_tuner_list(const std::filesystem::path& list, std::uint64_t pairs);

/// With `values` in place of the starts. Throws Error ("bad-study") for what a list cannot say.
std::string tuner_list(const Study& study, const Vector& values, Tuner tuner);

}  // namespace dither::detail

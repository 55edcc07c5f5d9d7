#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "dither/study.hpp"

// A parameter's value as people write it. Inside, a name is its place in the parameter's list.
namespace dither::detail {

/// The name that `value` stands for; null if it is a number.
const std::string* name_of_value(const Parameter& parameter, double value);
/// That name, or else the shortest text that reads back as the number.
std::string value_text(const Parameter& parameter, double value);

/// A name is also known as a spreadsheet or an instrument may have changed it, if only one fits: in
/// other letter case, behind an apostrophe, or as the same number. True and False are 1 and 0.
std::optional<double> parse_setting(const Parameter& parameter, std::string_view text);
/// The same, or the one name that begins so, since instruments answer with a short form.
std::optional<double> parse_short_name(const Parameter& parameter, std::string_view text);
/// "a number", or "one of" its names, for a message.
std::string wanted_of(const Parameter& parameter);

/// The value that `before` had, in terms of `now`. Unset if its name is not in the list.
std::optional<double> restate_value(const Parameter& before, double value, const Parameter& now);

}  // namespace dither::detail

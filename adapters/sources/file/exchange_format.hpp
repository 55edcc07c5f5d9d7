#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "dither/source.hpp"

namespace dither::detail {

/// M-LOOP's request: "params=array([1., 2.])".
std::string mloop_request(const Vector& setting);

/// A "name = value" line for the request's number, the pair, and each parameter.
std::string numbered_request(std::uint64_t number, const Probe& probe, const Study& study);

/// The "name = value" entries of an answer, with names in lower case. "cost" is read as "loss".
/// M-LOOP evaluates them as Python, so a line may have several, in NumPy's spellings.
std::map<std::string, std::string> parse_answer(std::string_view text);

/// Whether the answer has a "bad" that is anything but false.
bool is_marked_bad(const std::map<std::string, std::string>& answer);

}  // namespace dither::detail

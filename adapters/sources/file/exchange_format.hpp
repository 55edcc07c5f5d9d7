#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "dither/measurement.hpp"

namespace dither::detail {

/// M-LOOP's request: "params=array([1., 2.])".
std::string mloop_request(const Vector& setting);

/// A "name = value" line for the request's number, the pair, and each parameter.
std::string numbered_request(std::uint64_t number, PairId id, Side side,
                             const std::vector<std::string>& names, const Vector& setting);

/// The "name = value" lines of an answer, with names in lower case. "cost" is read as "loss".
std::map<std::string, std::string> parse_answer(std::string_view text);

/// Whether the answer says "bad = True".
bool is_marked_bad(const std::map<std::string, std::string>& answer);

}  // namespace dither::detail

#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

#include "dither/result.hpp"
#include "dither/study.hpp"

// For JSON that is built once. The journal's records and the protocol's hot replies are written
// directly, and read with simdjson.
namespace dither::detail {

using Json = nlohmann::json;

/// One line, with any bytes that are not UTF-8 replaced.
std::string dump(const Json& value);

/// Throws Error ("bad-json") for text that is malformed or nested more than 32 deep.
Json parse_json(std::string_view text);

/// Python writes NaN and Infinity, which JSON lacks. They become the texts "nan" and "inf".
std::string strict_json(std::string_view text);

/// A name, or a number, which is whole if it is so in a list.
Json value_json(const Parameter& parameter, double value);
/// The reverse; NaN if it is no value of that kind.
double value_in(const Parameter& parameter, const Json& value);

/// An object from each parameter's name to its value.
Json named(const Study& study, const Vector& values);

/// The result object of the command line and the protocol.
Json to_json(const Result& result, const Study& study);

StopReason parse_stop_reason(std::string_view text);

}  // namespace dither::detail

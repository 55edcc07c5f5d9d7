#pragma once

#include <span>
#include <string>

#include "adapters/formats/table/layout.hpp"

namespace dither::detail {

/// If the lines begin a YAML or JSON document, which nests its readings in a way of its own, this
/// says so and what to do. Otherwise it is empty. `expected` has the keys of a row's usual columns.
std::string objection_to_archive(std::span<const NumberedLine> sample,
                                 std::span<const std::string> expected);

}  // namespace dither::detail

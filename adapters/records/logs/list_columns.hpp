#pragma once

#include <optional>
#include <string>
#include <vector>

#include <functional>
#include "adapters/formats/table/cells.hpp"

namespace dither::detail {

/// The columns of a list, in order: `stem` and then [0], .0, _0 or 0, and so on. They may count
/// from 0 or from 1. A number that is left out has no column. `is_taken` says which names are
/// something else's.
std::vector<std::optional<std::size_t>> list_columns(
    const Cells& names, const std::string& stem,
    const std::function<bool(const std::string&)>& is_taken);

}  // namespace dither::detail

#pragma once

#include "adapters/formats/table/table_reader.hpp"
#include "adapters/formats/text/json.hpp"

namespace dither::detail {

/// Reads a whole table, and says how: its format, columns, rows, and what each column holds.
Json inspect_table(TableReader& table);

}  // namespace dither::detail

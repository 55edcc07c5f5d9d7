#pragma once

#include <functional>
#include <string_view>

#include "adapters/records/journal/reader.hpp"

namespace dither::detail {

inline constexpr std::string_view export_opening = "id,side,";

/// Streams a journal as CSV, a row a measurement, in the order told. Every double round-trips.
/// With `failures`, what failed, was skipped or was withdrawn gets a row too, with no loss.
void export_csv(JournalReader& reader, bool failures,
                const std::function<void(std::string_view)>& write);

}  // namespace dither::detail

#pragma once

#include <functional>
#include <string_view>

#include "adapters/records/journal/reader.hpp"

namespace dither::detail {

inline constexpr std::string_view export_opening = "id,side,";

/// Text as a cell of CSV. A leading apostrophe keeps a spreadsheet from running it as a formula.
std::string text_cell(std::string_view text);
/// A comma and a cell for each value.
void append_setting(std::string& row, const Study& study, const Vector& setting);

/// Streams a journal as CSV, a row a measurement, in the order told. Every double round-trips.
/// With `failures`, what failed, was skipped or was withdrawn gets a row too, with no loss.
/// Returns how many readings it has left out because they were withdrawn, or no longer apply.
std::uint64_t export_csv(JournalReader& reader, bool failures,
                         const std::function<void(std::string_view)>& write);

/// Streams every reading as it was first told, with no correction. There is a column for each name
/// that the study has ever had, and its cell is empty where the study then lacked it.
void export_as_taken(const std::filesystem::path& journal,
                     const std::function<void(std::string_view)>& write);

}  // namespace dither::detail

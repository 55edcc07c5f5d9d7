#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "adapters/records/logs/log.hpp"
#include "dither/optimiser.hpp"

// A plate is a batch of settings as a table, a row for each side, which comes back filled in.
namespace dither::detail {

/// The sides of the pairs that are out and have not been told, with empty cells for the readings.
/// `rows` is set to their number.
std::string plate_table(const Optimiser& run, std::size_t& rows);

/// What a filled table has to tell a run.
struct FilledPlate {
  std::vector<Logged> news;         ///< In the order of the pairs, whatever that of the rows.
  std::vector<Logged> completions;  ///< They have values that were missing when they were told.
  std::vector<Logged> trips;        ///< Rows that are past a trip limit, however faulty they are.
  std::vector<std::string> faults;  ///< If there is any, nothing else should be told.
  std::size_t gaps = 0, known = 0;  ///< Rows with no reading, and those that were told before.
};

/// Checks each row against what `journal` says was asked and told.
FilledPlate read_plate(const std::filesystem::path& table, const TableOptions& options,
                       const Study& study, const std::filesystem::path& journal);

}  // namespace dither::detail

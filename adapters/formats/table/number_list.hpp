#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace dither::detail {

/// The numbers of one column of a table, with NaN for a gap: the first of `names` that it has, or
/// else its last column of numbers, so long as that is the only one or follows an axis. A table of
/// one row gives that row. Throws Error ("bad-table").
std::vector<double> read_number_list(const std::filesystem::path& path,
                                     const std::vector<std::string>& names);

}  // namespace dither::detail

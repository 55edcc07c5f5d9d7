#pragma once

#include <string_view>

#include "dither/source_options.hpp"

namespace dither::detail {

/// Follows the blocks of a LabVIEW measurement file: a file header, then for each segment a header
/// of its own, a row of names and the data.
class LvmBlocks {
 public:
  static bool opens(std::string_view line) { return line.starts_with("LabVIEW Measurement"); }

  /// Whether `line` is a row of names or data. What the headers declare goes into `options`.
  bool is_table_line(std::string_view line, TableOptions& options);

 private:
  bool in_header_ = true;
  bool in_special_ = false;
};

}  // namespace dither::detail

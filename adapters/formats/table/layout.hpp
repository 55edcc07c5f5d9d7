#pragma once

#include <span>
#include <string>
#include <vector>

#include "adapters/formats/table/cells.hpp"
#include "dither/source_options.hpp"

namespace dither::detail {

struct NumberedLine {
  std::string text;
  std::uint64_t number = 0;
  bool comment = false;
};

/// How a delimited table is laid out, as judged from its first lines.
struct Layout {
  char delimiter = ',';
  DecimalMarks marks;
  Cells names;  ///< "column1" and so on, if there is no header.
  Cells units;
  std::uint64_t header_line = 0;  ///< 0 if there is no header.
  std::size_t first_row = 0;      ///< In the sample.
  bool has_clock = false;         ///< The first column is a time or a count.
  std::string doubt;              ///< Why the table cannot be read without an option.
};

/// `expected` holds column keys that mark a line as the header. `sample` has no blank lines.
Layout find_layout(std::span<const NumberedLine> sample, const TableOptions& options,
                   std::span<const std::string> expected);

}  // namespace dither::detail

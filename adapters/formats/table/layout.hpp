#pragma once

#include <optional>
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
  bool has_end = true;            ///< False for a last line that no line end follows.
  std::optional<double> stamp{};  ///< The time that a serial monitor put before it, in seconds.
};

/// How a delimited table is laid out, as judged from its first lines.
struct Layout {
  char delimiter = ',';
  DecimalMarks marks;
  Cells names;  ///< "column1" and so on, if there is no header.
  Cells units;
  bool has_numbers = false;
  std::uint64_t header_line = 0;  ///< 0 if there is no header.
  std::size_t first_row = 0;      ///< In the sample.
  bool has_commented_header = false;
  std::vector<std::uint64_t> rows_above;  ///< Lines of numbers that come before the table.
  bool has_clock = false;                 ///< The first column is a time or a count.
  std::string doubt;                      ///< Why the table cannot be read without an option.
};

/// `expected` holds column keys that mark a line as the header. `sample` has no blank lines.
Layout find_layout(std::span<const NumberedLine> sample, const TableOptions& options,
                   std::span<const std::string> expected);

/// The names in `line`, if it is a header within the table that `layout` describes.
std::optional<Cells> later_header(const NumberedLine& line, const Layout& layout);

}  // namespace dither::detail

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace dither::detail {

using Cells = std::vector<std::string>;

/// Splits a line, honouring quotes, and trims each cell. A space stands for any white space.
/// Empty cells at the end are dropped, but count in `written`.
Cells split_cells(std::string_view line, char delimiter, std::size_t* written = nullptr);

/// Whether a quoted cell is still open at the end of `line`.
bool has_open_quote(std::string_view line);

/// `line` without its quoted cells.
std::string unquoted_part(std::string_view line);

/// A header cell as it is compared: in lower case, without a unit in brackets after it.
std::string column_key(std::string_view name);

/// Whether `name` is "column2" or "2", for the place 2.
bool names_place(std::string_view name, std::size_t place);

/// Whether it is a common unit, or anything in brackets.
bool is_unit_name(const std::string& cell);

/// What the cells of a table have shown of their decimal mark.
struct DecimalMarks {
  char stated = 0;  ///< By the user, or by the file's own header.
  bool point = false;
  bool comma = false;
  bool semicolons = false;  ///< The delimiter that goes with decimal commas.

  void learn(std::string_view cell);
};

struct CellValue {
  enum class Kind : std::uint8_t { number, failed, text, ambiguous };

  Kind kind = Kind::text;
  double value = 0;
  double last_digit = 0;  ///< The size of one unit in the last printed place.
};

/// Empty cells, NaN and overload codes are `failed`. "1,234" is `ambiguous` unless `marks` tell.
CellValue read_cell(std::string_view cell, const DecimalMarks& marks);

/// Whether it is a number or a failed reading, whichever the decimal mark.
bool is_numeric(const std::string& cell);

}  // namespace dither::detail

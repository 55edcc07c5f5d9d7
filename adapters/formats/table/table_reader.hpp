#pragma once

#include <optional>
#include <string>
#include <vector>

#include "adapters/formats/table/layout.hpp"
#include "adapters/formats/table/lvm.hpp"
#include "adapters/formats/text/json.hpp"
#include "adapters/formats/text/line_reader.hpp"

namespace dither::detail {

/// Streams the rows of CSV, TSV, white-space columns, JSON Lines or LabVIEW .lvm.
/// What it cannot read throws Error ("bad-table") with the line and the cause.
class TableReader {
 public:
  /// `expected` names columns that the caller hopes for, which helps to find the header.
  TableReader(LineReader lines, TableOptions options,
              const std::vector<std::string>& expected = {});

  Pull pull();
  /// Blocks for the next row. Returns false at the end.
  bool next();

  // These hold once a pull has given a row or the end.
  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const char* format() const;
  /// The column with this name, in any letter case and with or without a unit. The options may
  /// also give it by its place, as "column2".
  [[nodiscard]] std::optional<std::size_t> find_column(const std::string& name) const;

  [[nodiscard]] const std::string& text(std::size_t column) const { return row_[column]; }
  [[nodiscard]] CellValue peek(std::size_t column) const {
    return read_cell(row_[column], layout_.marks);
  }
  /// A number or a failed reading. Anything else throws.
  [[nodiscard]] CellValue number(std::size_t column) const;
  [[nodiscard]] std::string place() const { return lines_.place(row_line_); }
  [[nodiscard]] const LineReader& lines() const { return lines_; }

  [[noreturn]] void refuse(const std::string& cause) const;

 private:
  Pull pull_line(NumberedLine& line);
  bool is_content(std::string_view text);
  Pull take_sample();
  void lay_out();
  bool split_row(const NumberedLine& line);
  [[nodiscard]] std::vector<std::pair<std::string, std::string>> members(const NumberedLine& line);

  LineReader lines_;
  TableOptions options_;
  std::vector<std::string> expected_;
  std::optional<LvmBlocks> lvm_;
  bool json_ = false, laid_out_ = false, started_ = false;
  std::vector<NumberedLine> sample_;
  std::size_t sample_bytes_ = 0, replayed_ = 0;
  NumberedLine unfinished_;  ///< A row with a quoted cell that runs over several lines.
  Layout layout_;
  Cells header_, row_;
  std::uint64_t row_line_ = 0;
};

}  // namespace dither::detail

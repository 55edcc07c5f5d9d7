#pragma once

#include <optional>
#include <string>
#include <vector>

#include "adapters/formats/table/habits.hpp"
#include "adapters/formats/table/members.hpp"
#include "adapters/formats/table/table_lines.hpp"

namespace dither::detail {

/// Streams the rows of CSV, TSV, white-space columns, JSON Lines, labelled values or LabVIEW .lvm.
/// What it cannot read throws Error ("bad-table") with the line and the cause, and what it leaves
/// out goes to the options' `on_notice`.
class TableReader {
 public:
  /// `expected` names columns that the caller hopes for, which helps to find the header.
  TableReader(LineReader lines, TableOptions options,
              const std::vector<std::string>& expected = {});
  TableReader(const TableReader&) = delete;
  TableReader& operator=(const TableReader&) = delete;
  ~TableReader() = default;

  Pull pull();
  /// Blocks for the next row. Returns false at the end.
  bool next();
  /// Says how many lines were left out. The end of the table does so by itself.
  void conclude() { remarks_.conclude(); }

  // These hold once a pull has given a row or the end.
  [[nodiscard]] const Layout& layout() const { return layout_; }
  /// Goes up whenever the columns change, after which they must be found again.
  [[nodiscard]] std::uint64_t revision() const { return revision_; }
  [[nodiscard]] const char* format() const;
  [[nodiscard]] std::uint64_t left_out() const { return remarks_.left_out(); }
  /// The column with this name, in any letter case and with or without a unit. The options may
  /// also give it by its place, as "column2".
  [[nodiscard]] std::optional<std::size_t> find_column(const std::string& name) const;
  /// Damage to any other column then costs no row, until the columns change.
  void use_only(std::vector<std::size_t> columns) { used_ = std::move(columns); }

  /// Whether the row lacks a cell. It stands for a failed reading, and its cells are not to be
  /// trusted.
  [[nodiscard]] bool is_short() const { return is_short_; }
  [[nodiscard]] std::optional<double> stamp() const { return stamp_; }
  [[nodiscard]] const std::string& text(std::size_t column) const { return row_[column]; }
  [[nodiscard]] CellValue peek(std::size_t column) const {
    return read_cell(row_[column], layout_.marks);
  }
  /// A number or a failed reading. Anything else throws, and text throws BadLine.
  [[nodiscard]] CellValue number(std::size_t column) const;
  [[nodiscard]] std::string place() const { return lines().place(row_line_); }
  [[nodiscard]] const LineReader& lines() const { return lines_.file(); }

  /// For a handler of `fault`. Counts the row as left out if the options say so, or else rethrows.
  void pass_over(const BadLine& fault);
  [[noreturn]] void refuse(const std::string& cause) const;

 private:
  enum class Form : std::uint8_t { delimited, json, labelled };

  Pull pull_line(NumberedLine& line);
  Pull take_sample();
  void lay_out();
  [[nodiscard]] bool stamps_are_columns() const;
  void learn_labels();
  void learn_habits();
  [[nodiscard]] bool has_usual_label(const Members& members) const;

  bool take_row(const NumberedLine& line);
  bool take_cells(const NumberedLine& line);
  bool take_members(const NumberedLine& line);
  void take_header(const NumberedLine& line, Cells names);
  [[nodiscard]] bool is_used(std::size_t column) const;
  bool takes_ending(const NumberedLine& line, std::size_t column);
  bool leave_out_cut_line();
  std::size_t column_named(const std::string& name);

  TableOptions options_;
  Remarks remarks_;
  TableLines lines_;
  std::vector<std::string> expected_;
  Form form_ = Form::delimited;
  bool laid_out_ = false, is_stamped_ = false;
  std::vector<NumberedLine> sample_;
  std::size_t sample_bytes_ = 0, replayed_ = 0;
  Layout layout_;
  Habits habits_;
  Cells header_, first_names_, usual_labels_;
  std::uint64_t revision_ = 0;
  std::optional<std::vector<std::size_t>> used_;

  Cells row_;
  std::uint64_t row_line_ = 0;
  std::optional<double> stamp_;
  bool is_short_ = false, follows_header_ = false;
};

}  // namespace dither::detail

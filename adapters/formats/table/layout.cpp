#include "adapters/formats/table/layout.hpp"

#include <algorithm>
#include <numeric>
#include <optional>

#include "adapters/formats/table/delimiter.hpp"
#include "adapters/formats/text/encoding.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

bool is_unit_row(const Cells& cells) {
  const auto filled = std::ranges::count_if(cells, [](const auto& cell) { return !cell.empty(); });
  return 2 * std::ranges::count_if(cells, is_unit_name) > filled;
}

/// The later lines that have digits, since titles and headers come first.
std::vector<std::string> likely_data(std::span<const NumberedLine> sample) {
  std::vector<std::string> lines;
  for (const NumberedLine& line : sample) {
    if (!line.comment && line.text.find_first_of("0123456789") != std::string::npos) {
      lines.push_back(line.text);
    }
  }
  if (lines.empty() && !sample.empty()) lines.push_back(sample.back().text);
  lines.erase(lines.begin(), lines.begin() + std::ssize(lines) / 2);
  return lines;
}

char delimiter_of(std::span<const NumberedLine> sample, const std::vector<std::string>& data) {
  std::vector<std::string> above;
  for (const NumberedLine& line : sample.first(sample.size() - data.size()))
    above.push_back(line.text);
  return find_delimiter(above, data);
}

/// Such as "Time (s)", which no row of units has.
bool has_name_and_unit(const std::string& cell) {
  const std::size_t open = cell.find_first_of("([");
  return open != cell.npos && open > 1;
}

/// A line of a preamble, such as "Points =,12".
bool is_key_and_value(const Cells& cells) {
  return !cells.empty() && (cells[0].ends_with('=') || cells[0].ends_with(':'));
}

/// A comment's are those after its mark.
Cells cells_in(const NumberedLine& line, char delimiter) {
  std::string_view text = line.text;
  if (line.comment) {
    text = trimmed(text);
    text.remove_prefix(std::min(text.find_first_not_of("#%/"), text.size()));
    text = trimmed(text);
  }
  return split_cells(text, delimiter);
}

/// Keeps the lines that have the commonest number of cells, so that chatter has no say.
void keep_usual_width(std::vector<std::string>& data, char delimiter) {
  std::vector<std::size_t> lines_by_width(1);
  const auto width = [&](const std::string& line) { return split_cells(line, delimiter).size(); };
  for (const std::string& line : data) {
    lines_by_width.resize(std::max(lines_by_width.size(), width(line) + 1));
    ++lines_by_width[width(line)];
  }
  const auto usual =
      static_cast<std::size_t>(std::ranges::max_element(lines_by_width) - lines_by_width.begin());
  std::erase_if(data, [&](const std::string& line) { return width(line) != usual; });
}

std::size_t names_in_common(const Cells& cells, const Cells& names) {
  std::vector<std::string> keys;
  keys.reserve(names.size());
  for (const std::string& name : names) keys.push_back(column_key(name));
  std::ranges::sort(keys);
  return static_cast<std::size_t>(std::ranges::count_if(cells, [&](const std::string& cell) {
    return std::ranges::binary_search(keys, column_key(cell));
  }));
}

/// Finds the header and the first row, once the delimiter is known.
class RowFinder {
 public:
  RowFinder(std::span<const NumberedLine> sample, const std::vector<std::string>& data,
            char delimiter)
      : sample_(sample), delimiter_(delimiter) {
    std::vector<std::size_t> votes;
    for (const std::string& line : data) {
      const Cells cells = split_cells(line, delimiter);
      votes.resize(std::max(votes.size(), cells.size()));
      for (std::size_t k = 0; k < cells.size(); ++k) votes[k] += is_numeric(cells[k]) ? 1 : 0;
    }
    width_ = votes.size();
    for (std::size_t k = 0; k < width_; ++k) {
      if (2 * votes[k] >= data.size()) numeric_.push_back(k);
    }
  }

  void fill(Layout& layout, std::span<const std::string> expected) const {
    std::size_t first = 0;
    while (first < sample_.size() && !is_row(first)) ++first;
    std::optional<std::size_t> header = named_header(expected);
    if (!header) header = header_above(first);
    if (header) {
      layout.names = cells_of(*header);
      layout.header_line = sample_[*header].number;
      layout.has_commented_header = sample_[*header].comment;
      for (first = *header + 1; first < sample_.size() && is_beneath_header(first, *header);
           ++first) {
        if (!sample_[first].comment && layout.units.empty()) layout.units = cells_of(first);
      }
      // Names beyond the rows' columns, with their values among the units, are a preamble's.
      if (width_ > 0 && layout.units.size() > width_ &&
          std::ranges::all_of(std::span(layout.units).subspan(width_), is_numeric)) {
        layout.names.resize(width_);
        layout.units.resize(width_);
      }
    }
    layout.first_row = first;
    layout.has_numbers = !numeric_.empty();
    for (std::size_t line = 0; line < header.value_or(first); ++line) {
      const Cells cells = cells_of(line);
      if (!sample_[line].comment &&
          2 * std::ranges::count_if(cells, is_numeric) > std::ssize(cells))
        layout.rows_above.push_back(sample_[line].number);
    }
    if (!header) layout.names.resize(width_);
    for (std::size_t k = 0; k < layout.names.size(); ++k) {
      if (layout.names[k].empty()) layout.names[k] = concat("column", k + 1);
    }
  }

 private:
  [[nodiscard]] Cells cells_of(std::size_t line) const {
    return cells_in(sample_[line], delimiter_);
  }

  [[nodiscard]] bool is_row(std::size_t line) const {
    const Cells cells = cells_of(line);
    const auto fits = [&](std::size_t k) { return k < cells.size() && is_numeric(cells[k]); };
    const auto blank = [&](std::size_t k) {
      return k < cells.size() ? cells[k].empty() : k + 1 >= numeric_.back();
    };
    return !sample_[line].comment && std::ranges::any_of(numeric_, fits) &&
           std::ranges::all_of(numeric_, [&](std::size_t k) { return fits(k) || blank(k); });
  }

  /// An oscilloscope puts its time base to the right of the units, so only the rows' columns count.
  [[nodiscard]] bool holds_units(std::size_t line) const {
    Cells cells = cells_of(line);
    cells.resize(std::min(cells.size(), std::max<std::size_t>(width_, 1)));
    return is_unit_row(cells) && !is_row(line);
  }

  /// Whether `line` has the names, and `below` only their units.
  [[nodiscard]] bool is_above_units(std::size_t line, std::size_t below) const {
    const Cells cells = cells_of(line);
    if (!could_name_columns(line) || is_key_and_value(cells)) return false;
    // Channels may be named by their numbers.
    if (holds_units(below)) return !cells.empty() && !is_numeric(cells[0]);
    return width_ > 2 && cells.size() == width_ && std::ranges::none_of(cells, is_numeric) &&
           std::ranges::none_of(cells_of(below), has_name_and_unit);
  }

  /// Units and comments lie between a header and its rows. A word in one column may be a reading.
  [[nodiscard]] bool is_beneath_header(std::size_t line, std::size_t header) const {
    const Cells cells = cells_of(line);
    if (sample_[line].comment || holds_units(line)) return true;
    return width_ > 1 && line <= header + 2 && std::ranges::none_of(cells, is_numeric);
  }

  [[nodiscard]] bool could_name_columns(std::size_t line) const {
    const Cells cells = cells_of(line);
    const auto names = [&](std::size_t k) {
      return k < cells.size() && (k == 0 || !cells[k].empty());
    };
    const bool fits = !sample_[line].comment || cells.size() == width_;
    return fits && std::ranges::all_of(numeric_, names) && !is_row(line);
  }

  [[nodiscard]] std::optional<std::size_t> named_header(
      std::span<const std::string> expected) const {
    std::optional<std::size_t> best;
    std::ptrdiff_t most = 0;
    for (std::size_t line = 0; line < sample_.size(); ++line) {
      const Cells cells = cells_of(line);
      if (2 * std::ranges::count_if(cells, is_numeric) >= std::ssize(cells)) continue;
      const std::ptrdiff_t known = std::ranges::count_if(cells, [&](const std::string& cell) {
        return std::ranges::find(expected, column_key(cell)) != expected.end();
      });
      // A sentence that happens to hold a name splits into more words than there are columns.
      const bool prose = delimiter_ == ' ' && cells.size() != width_;
      const bool plausible =
          sample_[line].comment || prose ? cells.size() == width_ : 2 * cells.size() >= width_;
      const std::ptrdiff_t score = 2 * known - (sample_[line].comment ? 1 : 0);
      if (plausible && score > most) {
        most = score;
        best = line;
      }
    }
    return best;
  }

  [[nodiscard]] std::optional<std::size_t> header_above(std::size_t first) const {
    std::optional<std::size_t> header;
    std::optional<std::size_t> comment;
    for (std::size_t line = first; line-- > 0;) {
      if (sample_[line].comment && !comment && width_ > 1 && could_name_columns(line))
        comment = line;
      if (sample_[line].comment || (!header && !could_name_columns(line))) continue;
      if (header && !is_above_units(line, *header)) break;
      header = line;
    }
    return header ? header : comment;
  }

  std::span<const NumberedLine> sample_;
  char delimiter_;
  std::size_t width_ = 0;
  std::vector<std::size_t> numeric_;
};

/// Whether every line is one number with a decimal comma, or could be two numbers.
bool may_be_one_column(const std::vector<std::string>& data) {
  const auto has_comma = [](const std::string& line) {
    return unquoted_part(line).find(',') != line.npos;
  };
  return std::ranges::any_of(data, has_comma) &&
         std::ranges::all_of(data, [](const std::string& line) {
           return line.find('.') == line.npos && !trimmed(line).ends_with(',') &&
                  is_numeric(std::string(trimmed(line)));
         });
}

/// Whether the first column climbs steadily, as no reading does for long.
bool begins_with_clock(std::span<const NumberedLine> rows, const Layout& layout) {
  constexpr std::size_t fewest_rows = 6;
  constexpr double most_uneven = 20;
  std::vector<double> ticks;
  for (const NumberedLine& line : rows) {
    const Cells cells = split_cells(line.text, layout.delimiter);
    if (!line.comment && !cells.empty()) ticks.push_back(read_cell(cells[0], layout.marks).value);
  }
  if (ticks.size() < fewest_rows || layout.names.size() < 2) return false;
  std::adjacent_difference(ticks.begin(), ticks.end(), ticks.begin());
  const auto gaps = std::span(ticks).subspan(1);
  std::ranges::sort(gaps);
  return gaps.front() > 0 && gaps[gaps.size() / 2] < most_uneven * gaps.front();
}

}  // namespace

Layout find_layout(std::span<const NumberedLine> sample, const TableOptions& options,
                   std::span<const std::string> expected) {
  std::vector<std::string> data = likely_data(sample);
  Layout layout;
  layout.delimiter = options.delimiter != 0 ? options.delimiter : delimiter_of(sample, data);
  if (options.delimiter == 0 && options.decimal != '.' && layout.delimiter == ',' &&
      may_be_one_column(data)) {
    Layout single;
    single.delimiter = ';';
    RowFinder(sample, data, ';').fill(single, expected);
    if (options.decimal == ',' ||
        (single.header_line != 0 && single.names[0].find(',') == std::string::npos)) {
      layout.delimiter = ';';
    } else if (single.header_line == 0) {
      layout.doubt = concat(in_quotes(data.back()),
                            " could be one number or two; say which with "
                            "--decimal comma or --decimal point");
    }
  }
  if (options.skip_bad_lines) keep_usual_width(data, layout.delimiter);
  RowFinder(sample, data, layout.delimiter).fill(layout, expected);
  if (!layout.rows_above.empty() && layout.header_line != 0) {
    // The table may begin further up, under a header that has since changed.
    const auto header = std::ranges::find(sample, layout.header_line, &NumberedLine::number);
    Layout earlier = find_layout({sample.begin(), header}, options, expected);
    if (2 * names_in_common(earlier.names, layout.names) > earlier.names.size()) return earlier;
  }
  layout.marks.stated = options.decimal;
  layout.marks.semicolons = layout.delimiter == ';';
  for (const NumberedLine& line : sample.subspan(layout.first_row)) {
    if (line.comment) continue;
    for (const std::string& cell : split_cells(line.text, layout.delimiter))
      layout.marks.learn(cell);
  }
  layout.has_clock = begins_with_clock(sample.subspan(layout.first_row), layout);
  return layout;
}

std::optional<Cells> later_header(const NumberedLine& line, const Layout& layout) {
  if (!layout.has_numbers) return std::nullopt;
  Cells cells = cells_in(line, layout.delimiter);
  if (cells.size() < 2 || std::ranges::any_of(cells, is_numeric)) return std::nullopt;
  const std::size_t known = names_in_common(cells, layout.names);
  if (2 * known > cells.size()) return cells;
  // Any sentence splits at its spaces, and a row that failed may be all words.
  Cells sorted = cells;
  std::ranges::sort(sorted);
  if (layout.delimiter == ' ' || sorted[0].empty() ||
      std::ranges::adjacent_find(sorted) != sorted.end())
    return std::nullopt;
  const bool has_its_form =
      line.comment == layout.has_commented_header && cells.size() == layout.names.size();
  return known > 0 || has_its_form ? std::optional(std::move(cells)) : std::nullopt;
}

}  // namespace dither::detail

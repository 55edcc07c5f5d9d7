#include "adapters/formats/table/delimiter.hpp"

#include <algorithm>
#include <map>

#include "adapters/formats/table/cells.hpp"
#include "adapters/formats/text/encoding.hpp"

namespace dither::detail {
namespace {

bool splits(const std::string& line, char delimiter) {
  const std::string bare = unquoted_part(line);
  if (delimiter == '\t' && bare.starts_with('\t')) return true;
  return trimmed(bare).find_first_of(delimiter == ' ' ? " \t" : std::string(1, delimiter)) !=
         bare.npos;
}

/// How much of the rows' text it makes into numbers. Cells of text count neither for nor against
/// it, since a real table may have any number of them.
double digits_read(std::span<const std::string> rows, char delimiter) {
  double digits = 0;
  for (const std::string& row : rows) {
    for (const std::string& cell : split_cells(row, delimiter)) {
      if (!is_numeric(cell)) continue;
      digits += static_cast<double>(
          std::ranges::count_if(cell, [](char c) { return c >= '0' && c <= '9'; }));
    }
  }
  return digits;
}

/// Whether most rows have one number of cells, and a line of names above them has it too.
bool has_matching_header(std::span<const std::string> above, std::span<const std::string> rows,
                         char delimiter) {
  std::map<std::size_t, std::size_t> rows_by_width;
  for (const std::string& row : rows) ++rows_by_width[split_cells(row, delimiter).size()];
  const auto usual =
      std::ranges::max_element(rows_by_width, {}, [](auto one) { return one.second; });
  if (2 * usual->second <= rows.size()) return false;
  return std::ranges::any_of(above, [&](const std::string& line) {
    const Cells cells = split_cells(line, delimiter);
    return cells.size() == usual->first && std::ranges::none_of(cells, is_numeric);
  });
}

}  // namespace

char find_delimiter(std::span<const std::string> above, std::span<const std::string> rows) {
  constexpr double header_weight = 1.5;  // A title may have as many words as there are columns.
  // Spaces and commas also stand within cells, so of equals the rarer character wins.
  char best = ',';
  double best_score = -1;
  for (const char delimiter : {';', '\t', '|', ',', ' '}) {
    const auto split =
        std::ranges::count_if(rows, [&](const std::string& row) { return splits(row, delimiter); });
    if (split == 0 || 2 * split < std::ssize(rows)) continue;
    const double weight = has_matching_header(above, rows, delimiter) ? header_weight : 1;
    double score = weight * digits_read(rows, delimiter);
    // Numbers within a note or a duration, such as "3 of 12", are no columns.
    if (delimiter == ' ' && best_score > 0 && weight == 1 &&
        has_matching_header(above, rows, best)) {
      score = 0;
    }
    if (score <= best_score) continue;
    best = delimiter;
    best_score = score;
  }
  return best;
}

}  // namespace dither::detail

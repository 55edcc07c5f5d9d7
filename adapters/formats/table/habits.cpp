#include "adapters/formats/table/habits.hpp"

#include <algorithm>

namespace dither::detail {
namespace {

std::string_view magnitude_text(std::string_view cell) {
  return cell.substr(cell.starts_with('-') || cell.starts_with('+') ? 1 : 0);
}

std::size_t tail_length(std::string_view number) {
  return number.size() - std::min(number.find_last_of(".,"), number.size());
}

}  // namespace

void Habits::learn_row(const Cells& row, std::size_t written) {
  constexpr std::uint64_t enough_rows = 400;
  if (rows_ == enough_rows) return;
  ++rows_;
  columns_.resize(std::max(columns_.size(), written));
  for (std::size_t k = 0; k < written; ++k) {
    ++columns_[k].written;
    if (k < row.size() && !row[k].empty())
      ++(is_numeric(row[k]) ? columns_[k].numbers : columns_[k].words);
  }
}

void Habits::learn_ending(std::size_t column, std::string_view cell) {
  if (cell.find_first_of("0123456789") == cell.npos) return;
  columns_.resize(std::max(columns_.size(), column + 1));
  Column& seen = columns_[column];
  cell = magnitude_text(cell);
  ++seen.endings;
  seen.shortest = std::min(seen.shortest, cell.size());
  seen.longest = std::max(seen.longest, cell.size());
  seen.shortest_tail = std::min(seen.shortest_tail, tail_length(cell));
  seen.longest_tail = std::max(seen.longest_tail, tail_length(cell));
  seen.has_exponents |= cell.find_first_of("eE") != cell.npos;
}

bool Habits::lacks_a_number(const Cells& row, std::size_t written) const {
  if (rows_ == 0) return true;
  for (std::size_t k = 0; k < columns_.size(); ++k) {
    const Column& seen = columns_[k];
    if (seen.numbers <= seen.words || 2 * seen.written < rows_) continue;
    if (k >= written || (k < row.size() && !row[k].empty() && !is_numeric(row[k]))) return true;
  }
  return false;
}

Habits::Ending Habits::ending(std::size_t column, std::string_view cell) const {
  // A whole number is the shortest of n + 1 by a chance of at most 1 in n + 1.
  constexpr std::uint64_t fewest_to_judge_by = 8;
  // Whatever followed this many would not matter, unless it was an exponent.
  constexpr std::size_t ample_digits = 8;
  if (column >= columns_.size() || columns_[column].endings == 0) return Ending::doubtful;
  const Column& seen = columns_[column];
  if (seen.words > seen.numbers) return Ending::whole;
  if (!is_numeric(std::string(cell))) return Ending::cut;
  if (cell.find_first_of("0123456789") == cell.npos) return Ending::whole;  // Such as "nan".
  cell = magnitude_text(cell);
  const std::size_t tail = tail_length(cell);
  const std::size_t digits = cell.size() - std::min(cell.find_first_not_of("0.,"), cell.size());
  // Where zeros at the end are dropped, a whole number is often one decimal shorter than any
  // before.
  const std::size_t leeway = tail > 1 && seen.shortest_tail < seen.longest_tail ? 1 : 0;
  const bool is_shortest =
      tail + leeway < seen.shortest_tail || (tail == 0 && cell.size() < seen.shortest);
  const bool has_enough = tail > 0 && digits > ample_digits && !seen.has_exponents;
  if (is_shortest && !has_enough && seen.endings >= fewest_to_judge_by) return Ending::cut;
  const bool is_full =
      tail > 0 ? tail >= seen.longest_tail : seen.longest_tail == 0 && cell.size() >= seen.longest;
  return is_full ? Ending::whole : Ending::doubtful;
}

}  // namespace dither::detail

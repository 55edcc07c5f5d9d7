#pragma once

#include <cstdint>
#include <limits>
#include <string_view>
#include <vector>

#include "adapters/formats/table/cells.hpp"

namespace dither::detail {

/// How a table's rows are usually written, by which one that is damaged can be told.
class Habits {
 public:
  enum class Ending : std::uint8_t { whole, doubtful, cut };

  /// `written` counts the cells that the line has, empty ones too.
  void learn_row(const Cells& row, std::size_t written);
  /// The cell that a whole line ends with.
  void learn_ending(std::size_t column, std::string_view cell);

  /// For a row that ends before the last column: whether it lacks a number that most rows have, so
  /// that its later cells may have moved to the left.
  [[nodiscard]] bool lacks_a_number(const Cells& row, std::size_t written) const;
  /// Judges the last cell of a line that has no end.
  [[nodiscard]] Ending ending(std::size_t column, std::string_view cell) const;

 private:
  struct Column {
    std::uint64_t written = 0, numbers = 0, words = 0;
    std::uint64_t endings = 0;
    /// Of the numbers that ended a line: their length, and that from the decimal mark on.
    std::size_t shortest = std::numeric_limits<std::size_t>::max(), longest = 0;
    std::size_t shortest_tail = std::numeric_limits<std::size_t>::max(), longest_tail = 0;
    bool has_exponents = false;
  };

  std::uint64_t rows_ = 0;
  std::vector<Column> columns_;
};

}  // namespace dither::detail

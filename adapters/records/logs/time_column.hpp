#pragma once

#include "adapters/formats/table/table_reader.hpp"

namespace dither::detail {

/// When each row of a log was written, in the log's own unit; a date or a time of day gives
/// seconds.
class TimeColumn {
 public:
  /// The options' column for "time" may be that of the other of two logs. Throws if it has none.
  TimeColumn(const TableReader& table, const TableOptions& options);

  /// Unset if the row's is unreadable.
  std::optional<double> read(const TableReader& table);
  [[nodiscard]] std::optional<std::size_t> column() const { return column_; }

 private:
  std::optional<std::size_t> column_;  ///< Unset for a serial monitor's stamps.
  double days_ = 0, last_ = 0;
};

}  // namespace dither::detail

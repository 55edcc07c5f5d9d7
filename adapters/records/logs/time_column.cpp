#include "adapters/records/logs/time_column.hpp"

#include "adapters/formats/table/stamp.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

TimeColumn::TimeColumn(const TableReader& table, const TableOptions& options) {
  const Cells& names = table.layout().names;
  const auto take = [&](const auto& is_meant) {
    for (std::size_t k = 0; k < names.size() && !column_; ++k) {
      if (is_meant(column_key(names[k]), k)) column_ = k;
    }
  };
  if (const auto stated = options.columns.find("time"); stated != options.columns.end()) {
    take([&](const std::string& key, std::size_t k) {
      return key == column_key(stated->second) || names_place(stated->second, k + 1);
    });
  }
  for (const char* word : {"time", "timestamp", "unix_time", "datetime", "t", "ts", "millis",
                           "micros", "seconds", "ms"})
    take([&](const std::string& key, std::size_t /*k*/) { return key == word; });
  take([](const std::string& key, std::size_t /*k*/) {
    return key.starts_with("time") || key.ends_with("time");
  });
  if (column_ || table.stamp()) return;
  if (table.layout().has_clock || parse_time(table.text(0))) column_ = 0;
  if (column_) return;
  throw Error("bad-table",
              concat(table.lines().name(), ": no column holds the time; the columns are ",
                     in_quotes(joined(names)), ". Name it with --column time=NAME"));
}

std::optional<double> TimeColumn::read(const TableReader& table) {
  constexpr double day = 86400;
  if (column_ && table.peek(*column_).kind == CellValue::Kind::number)
    return table.peek(*column_).value;
  const std::optional<double> time = column_ ? parse_time(table.text(*column_)) : table.stamp();
  if (!time) return std::nullopt;
  if (*time < day && *time < last_ - day / 2) days_ += day;  // Past midnight.
  last_ = *time;
  return *time + days_;
}

}  // namespace dither::detail

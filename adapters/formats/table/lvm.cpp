#include "adapters/formats/table/lvm.hpp"

namespace dither::detail {

bool LvmBlocks::is_table_line(std::string_view line, TableOptions& options) {
  constexpr std::string_view decimal_key = "Decimal_Separator";
  constexpr std::string_view first_column = "X_Value";
  if (in_special_ || line.starts_with("***Start_Special***")) {
    in_special_ = !line.starts_with("***End_Special***");
    return false;
  }
  if (line.starts_with(first_column) && line.size() > first_column.size()) {
    if (options.delimiter == 0) options.delimiter = line[first_column.size()];
    in_header_ = false;
    return true;
  }
  if (line.starts_with("***End_of_Header***")) return in_header_ = false;
  // A row begins with a number or a separator, so a word begins the next segment's header.
  const bool word =
      line[0] >= 'A' && line[0] <= 'Z' && !line.starts_with("NaN") && !line.starts_with("Inf");
  in_header_ |= word;
  if (line.starts_with(decimal_key) && line.size() > decimal_key.size() + 1 &&
      options.decimal == 0) {
    options.decimal = line[decimal_key.size() + 1] == ',' ? ',' : '.';
  }
  return !in_header_;
}

}  // namespace dither::detail

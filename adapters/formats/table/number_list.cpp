#include "adapters/formats/table/number_list.hpp"

#include <cmath>

#include "adapters/formats/table/table_reader.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

double number_or_gap(const TableReader& table, std::size_t column) {
  const CellValue cell = table.number(column);
  return cell.kind == CellValue::Kind::number ? cell.value : NAN;
}

}  // namespace

std::vector<double> read_number_list(const std::filesystem::path& path,
                                     const std::vector<std::string>& names) {
  constexpr std::size_t most_rows = 100'000;
  TableOptions options;
  // A row that is left out would shift every later number to the wrong place.
  std::string damage;
  options.on_notice = [&](const std::string& text) {
    if (damage.empty() && text.find("left out") != text.npos) damage = text;
  };
  TableReader table(LineReader(path), options, names);
  std::vector<double> numbers, first_row;
  std::optional<std::size_t> column;
  bool is_named = false;
  while (table.next() && damage.empty()) {
    if (numbers.size() == most_rows) table.refuse("the table is too long for an output");
    if (!column) {
      for (const std::string& name : names) column = column ? column : table.find_column(name);
      is_named = column.has_value();
      for (std::size_t k = 0; k < table.layout().names.size() && !is_named; ++k) {
        if (table.peek(k).kind == CellValue::Kind::text) continue;
        first_row.push_back(number_or_gap(table, k));
        column = k;
      }
      if (!column) table.refuse("this row has no number");
    }
    if (!numbers.empty() && first_row.size() > 2) {
      table.refuse(concat("there are ", first_row.size(),
                          " columns of numbers; name the one that is meant ", in_quotes(names[0])));
    }
    numbers.push_back(number_or_gap(table, *column));
  }
  if (!damage.empty()) throw Error("bad-table", damage);
  if (numbers.empty()) throw Error("bad-table", table.lines().name() + " holds no number");
  return numbers.size() == 1 && !is_named ? first_row : numbers;
}

}  // namespace dither::detail

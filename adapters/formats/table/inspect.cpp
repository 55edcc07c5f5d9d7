#include "adapters/formats/table/inspect.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

struct ColumnTally {
  std::uint64_t numbers = 0, failed = 0, text = 0;
  double min = infinity, max = -infinity, sum = 0;
};

Json tally_cell(const TableReader& table, std::size_t column, ColumnTally& tally) {
  if (table.peek(column).kind == CellValue::Kind::text) {
    ++tally.text;
    return table.text(column);
  }
  const CellValue cell = table.number(column);
  if (cell.kind == CellValue::Kind::failed) {
    ++tally.failed;
    return nullptr;
  }
  ++tally.numbers;
  tally.min = std::min(tally.min, cell.value);
  tally.max = std::max(tally.max, cell.value);
  tally.sum += cell.value;
  return cell.value;
}

}  // namespace

Json inspect_table(TableReader& table) {
  constexpr std::uint64_t rows_shown = 5;
  std::vector<ColumnTally> tallies;
  Json preview = Json::array();
  std::uint64_t rows = 0;
  while (table.next()) {
    tallies.resize(table.layout().names.size());
    Json row;
    for (std::size_t k = 0; k < tallies.size(); ++k)
      row.push_back(tally_cell(table, k, tallies[k]));
    if (++rows <= rows_shown) preview.push_back(std::move(row));
  }
  const Layout& layout = table.layout();
  if (layout.names.empty()) throw Error("bad-table", table.lines().name() + " holds no table");
  Json contents = Json::array();
  for (const ColumnTally& tally : tallies) {
    contents.push_back({{"numbers", tally.numbers},
                        {"failed", tally.failed},
                        {"text", tally.text},
                        {"min", tally.min},
                        {"max", tally.max},
                        {"mean", tally.sum / static_cast<double>(tally.numbers)}});
  }
  const bool comma = layout.marks.stated != 0 ? layout.marks.stated == ',' : layout.marks.comma;
  return {{"columns", layout.names},
          {"rows", rows},
          {"format", table.format()},
          {"encoding", table.lines().encoding()},
          {"delimiter", std::string(1, layout.delimiter)},
          {"decimal", comma ? "," : "."},
          {"header_line", layout.header_line != 0 ? Json(layout.header_line) : Json()},
          {"units", layout.units},
          {"contents", contents},
          {"preview", preview}};
}

}  // namespace dither::detail

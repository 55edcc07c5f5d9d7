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

/// Adds to `all` those of `names` that it lacks. A name that is there twice has two places.
std::vector<std::size_t> places_among(Cells& all, const Cells& names) {
  std::vector<std::size_t> places;
  std::vector<bool> taken(all.size() + names.size());
  for (const std::string& name : names) {
    std::size_t place =
        places.size() < all.size() && !taken[places.size()] && all[places.size()] == name
            ? places.size()
            : 0;
    while (place < all.size() && (taken[place] || all[place] != name)) ++place;
    if (place == all.size()) all.push_back(name);
    taken[places.emplace_back(place)] = true;
  }
  return places;
}

}  // namespace

Json inspect_table(TableReader& table) {
  constexpr std::uint64_t rows_shown = 5;
  std::vector<ColumnTally> tallies;
  Json preview = Json::array();
  std::uint64_t rows = 0;
  // The columns under all headers, and where each of those under the present one is among them.
  Layout layout;
  std::vector<std::size_t> places;
  std::optional<std::uint64_t> revision;
  while (table.next()) {
    if (!revision) layout = table.layout();
    if (std::exchange(revision, table.revision()) != table.revision())
      places = places_among(layout.names, table.layout().names);
    tallies.resize(layout.names.size());
    if (table.is_short()) continue;
    Json row;
    for (std::size_t k = 0; k < places.size(); ++k)
      row[places[k]] = tally_cell(table, k, tallies[places[k]]);
    if (++rows <= rows_shown) preview.push_back(std::move(row));
  }
  if (!revision) layout = table.layout();
  layout.marks = table.layout().marks;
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
          {"left_out", table.left_out()},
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

#include "adapters/formats/table/inspect.hpp"

#include "adapters/frontends/cli/console.hpp"

namespace dither::detail::cli {
namespace {

std::string describe_table(const Json& table) {
  const auto figure = [](const Json& value) {
    return value.is_number() && std::isfinite(value.get<double>()) ? rounded(value, 6) : "";
  };
  Rows layout{
      {"rows", dump(table["rows"])}, {"format", table["format"]}, {"encoding", table["encoding"]}};
  if (table["format"] != "json-lines" && table["format"] != "labelled") {
    layout.push_back({"delimiter", dump(table["delimiter"])});
    layout.push_back({"decimal mark", dump(table["decimal"])});
    layout.push_back(
        {"header", table["header_line"].is_null() ? "none" : "line " + dump(table["header_line"])});
  }
  Rows columns{{"column", "unit", "numbers", "failed", "text", "min", "max"}};
  for (std::size_t k = 0; k < table["columns"].size(); ++k) {
    columns.push_back({table["columns"][k], k < table["units"].size() ? table["units"][k] : ""});
    if (k >= table["contents"].size()) continue;
    const Json& cells = table["contents"][k];
    for (const char* key : {"numbers", "failed", "text"})
      columns.back().push_back(dump(cells[key]));
    for (const char* key : {"min", "max"}) columns.back().push_back(figure(cells[key]));
  }
  return concat(aligned(layout), "\n", aligned(columns));
}

}  // namespace

Exit inspect_command(const Arguments& arguments) {
  TableOptions options = arguments.table;
  options.on_notice = notice;
  TableReader reader(LineReader(arguments.log), options);
  const Json table = inspect_table(reader);
  if (arguments.json) {
    print_json(table);
  } else {
    print(describe_table(table));
  }
  return exit_finished;
}

}  // namespace dither::detail::cli

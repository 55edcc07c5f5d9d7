#include "adapters/formats/table/cells.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t npos = std::string_view::npos;

bool is_figure(char c) { return c >= '0' && c <= '9'; }

/// Copies the quoted cell that opens at `at` into `cell`. Returns the index after it, or npos.
std::size_t take_quoted(std::string_view line, std::size_t at, std::string& cell) {
  for (++at; at < line.size(); ++at) {
    if (line[at] == '"' && line.substr(++at, 1) != "\"") return at;
    cell += line[at];
  }
  return npos;
}

bool strip_quoted(std::string_view line, std::string& rest) {
  std::string ignored;
  for (std::size_t at = 0; at < line.size();) {
    if (line[at] == '"' && (at == 0 || std::string_view(",;\t| ").find(line[at - 1]) != npos)) {
      at = take_quoted(line, at, ignored);
      rest += '"';
      if (at == npos) return false;
    } else {
      rest += line[at++];
    }
  }
  return true;
}

/// Undoes what spreadsheets and typesetting do to a number, but for its points and commas.
std::string plain_number(std::string_view cell) {
  if (cell.starts_with("=\"") && cell.ends_with('"') && cell.size() > 2) {
    cell = cell.substr(2, cell.size() - 3);
  }
  if (cell.starts_with('\'')) cell.remove_prefix(1);
  constexpr std::array<std::string_view, 6> groupers{" ",      "'",      "\u00a0",
                                                     "\u202f", "\u2009", "\u2019"};
  std::string text;
  while (!cell.empty()) {
    const auto* grouper =
        std::ranges::find_if(groupers, [&](auto g) { return cell.starts_with(g); });
    const bool after_digit = !text.empty() && is_figure(text.back());
    if (after_digit && grouper != groupers.end() &&
        std::min(cell.find_first_not_of("0123456789", grouper->size()), cell.size()) ==
            grouper->size() + 3) {
      cell.remove_prefix(grouper->size());
    } else if (cell.starts_with("\u2212")) {
      text += '-';
      cell.remove_prefix(3);
    } else {
      text += after_digit && (cell[0] == 'D' || cell[0] == 'd') ? 'e' : cell[0];
      cell.remove_prefix(1);
    }
  }
  return text;
}

/// Whether `whole` is one to three digits and then groups of three, each after `mark`.
bool is_grouped(std::string_view whole, char mark) {
  whole.remove_prefix(std::min(whole.find_first_not_of("+-"), whole.size()));
  if (whole.size() < 5 || whole.size() % 4 == 0 || whole[0] == '0') return false;
  for (std::size_t k = 0; k < whole.size(); ++k) {
    if ((whole.size() - k) % 4 == 0 ? whole[k] != mark : !is_figure(whole[k])) return false;
  }
  return true;
}

char other_mark(char mark) { return mark == '.' ? ',' : '.'; }

/// The decimal mark that `text` itself shows: 0 if it has no mark, '?' if it could be either.
char evident_mark(std::string_view text) {
  const std::size_t last = text.find_last_of(".,");
  if (last == npos) return 0;
  if (!is_grouped(text, text[last])) return text[last];
  return text.find(text[last]) == last ? '?' : other_mark(text[last]);
}

CellValue read_with(std::string text, char decimal) {
  const char grouper = other_mark(decimal);
  if (text.find(grouper) != npos) {
    const std::size_t whole = std::min(text.find(decimal), text.size());
    if (!is_grouped(std::string_view(text).substr(0, whole), grouper) ||
        text.rfind(grouper) > whole) {
      return {};
    }
    std::erase(text, grouper);
  }
  std::ranges::replace(text, ',', '.');
  const std::optional<double> value = parse_number(text);
  if (!value) return {};
  if (!is_usable(*value)) return {CellValue::Kind::failed};
  const std::size_t end = std::min(text.find_first_of("eE"), text.size());
  const std::size_t point = text.find('.');
  const double exponent = end < text.size() ? parse_number(text.substr(end + 1)).value_or(0) : 0;
  const double decimals = point == npos ? 0.0 : static_cast<double>(end - point - 1);
  return {CellValue::Kind::number, *value, std::pow(10.0, exponent - decimals)};
}

}  // namespace

Cells split_cells(std::string_view line, char delimiter, std::size_t* written) {
  const std::string_view stops = delimiter == ' ' ? " \t" : std::string_view(&delimiter, 1);
  const std::string_view padding = delimiter == '\t' ? " " : " \t";
  Cells cells;
  for (std::size_t at = 0; (at = line.find_first_not_of(padding, at)) != npos;) {
    std::string cell;
    if (line[at] == '"') at = std::min(take_quoted(line, at, cell), line.size());
    const std::size_t end = std::min(line.find_first_of(stops, at), line.size());
    cell += line.substr(at, end - at);
    const bool remark = cell.starts_with('#') && !cells.empty() && !is_failure_word(cell);
    if (delimiter == ' ' && remark) break;
    const auto is_unit = [](std::string_view text) {
      return text.starts_with('(') || text.starts_with('[');
    };
    if (delimiter == ' ' && is_unit(cell) && !cells.empty() && !is_unit(cells.back())) {
      cells.back() += " " + cell;
    } else {
      cells.emplace_back(trimmed(cell));
    }
    at = end + 1;
  }
  if (written != nullptr) {
    const std::size_t last = line.find_last_not_of(padding);
    *written = cells.size() + (last != npos && line[last] == delimiter ? 1 : 0);
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

bool has_open_quote(std::string_view line) {
  std::string rest;
  return line.find('"') != npos && !strip_quoted(line, rest);
}

std::string unquoted_part(std::string_view line) {
  std::string rest;
  strip_quoted(line, rest);
  return rest;
}

std::string column_key(std::string_view name) {
  if (name.starts_with('\'')) name.remove_prefix(1);
  if (name.ends_with(')') || name.ends_with(']')) {
    if (const std::size_t open = name.find_last_of("(["); open > 0) name = name.substr(0, open);
  }
  std::string key = lower_case(trimmed(name));
  std::ranges::replace_if(key, [](char c) { return c == ' ' || c == '.' || c == '-'; }, '_');
  return key;
}

bool names_place(std::string_view name, std::size_t place) {
  const std::string key = column_key(name);
  return key == concat("column", place) || key == to_text(place);
}

bool is_unit_name(const std::string& cell) {
  constexpr auto units = std::to_array<std::string_view>(
      {"-",    "%",    "s",       "ms",     "us",   "ns",      "sec",  "second",  "seconds", "v",
       "mv",   "volt", "volts",   "a",      "ma",   "amp",     "w",    "mw",      "uw",      "dbm",
       "db",   "hz",   "khz",     "mhz",    "k",    "\u00b0c", "degc", "deg",     "rad",     "m",
       "mm",   "um",   "\u00b5m", "nm",     "pa",   "kpa",     "bar",  "n",       "kg",      "ohm",
       "a.u.", "au",   "count",   "counts", "unit", "units",   "text", "sequence"});
  return cell.starts_with('(') || cell.starts_with('[') ||
         std::ranges::find(units, lower_case(cell)) != units.end();
}

void DecimalMarks::learn(std::string_view cell) {
  if (cell.find_first_of(point ? "," : ".,") == npos) return;
  const std::string text = plain_number(cell);
  const char mark = evident_mark(text);
  if (mark == '?' || mark == 0 || read_with(text, mark).kind != CellValue::Kind::number) return;
  (mark == '.' ? point : comma) = true;
}

CellValue read_cell(std::string_view cell, const DecimalMarks& marks) {
  if (cell.empty() || is_failure_word(cell)) return {CellValue::Kind::failed};
  const bool plain = cell.find_first_not_of("0123456789.,+-eE") == npos;
  const std::string text = plain ? std::string(cell) : plain_number(cell);
  char mark = evident_mark(text);
  if (mark == '?' && marks.stated != 0) mark = marks.stated;
  if (mark == '?') {
    const bool has_comma = text.find(',') != npos;
    const bool decimal =
        has_comma ? !marks.point && (marks.comma || marks.semicolons) : !marks.comma;
    if (!decimal) return {CellValue::Kind::ambiguous};
    mark = has_comma ? ',' : '.';
  }
  return read_with(text, mark == 0 ? '.' : mark);
}

bool is_numeric(const std::string& cell) {
  if (cell == "missing") return true;
  return !cell.empty() && read_cell(cell, {}).kind != CellValue::Kind::text;
}

}  // namespace dither::detail

#include "adapters/formats/table/table_reader.hpp"

#include <algorithm>
#include <array>

#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t sample_lines = 400;
constexpr std::size_t sample_bytes = std::size_t{4} << 20;
constexpr std::size_t longest_quoted_row = std::size_t{1} << 16;
constexpr std::size_t most_columns = 100'000;

using Members = std::vector<std::pair<std::string, std::string>>;

void flatten(const Json& value, const std::string& name, Members& members) {
  if (value.is_structured()) {
    for (const auto& item : value.items()) {
      flatten(item.value(), name.empty() ? item.key() : concat(name, ".", item.key()), members);
    }
  } else {
    members.emplace_back(
        name, value.is_string() ? std::string(trimmed(value.get<std::string>())) : dump(value));
  }
}

bool is_comment(std::string_view line) {
  const std::string_view first_cell = line.substr(0, line.find_first_of(",;\t "));
  return (line[0] == '#' && !is_failure_word(first_cell)) || line[0] == '%' ||
         line.starts_with("//");
}

/// A spreadsheet's closing row is worked out from the readings, and is not one of them.
bool is_summary(const Cells& row) {
  constexpr auto labels = std::to_array<std::string_view>(
      {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"});
  std::string label = row.empty() ? "" : lower_case(row[0]);
  if (label.ends_with(':')) label.pop_back();
  return std::ranges::find(labels, label) != labels.end();
}

/// Python writes NaN and Infinity, which JSON lacks; they are failed readings like null.
std::string strict_json(std::string_view text) {
  std::string out;
  for (bool quoted = false; !text.empty();) {
    const auto words = {"NaN", "Infinity", "-Infinity"};
    const auto* word =
        quoted ? words.end()
               : std::ranges::find_if(words, [&](auto w) { return text.starts_with(w); });
    if (word != words.end()) {
      out += "null";
      text.remove_prefix(std::string_view(*word).size());
      continue;
    }
    const std::size_t length = std::min<std::size_t>(text[0] == '\\' ? 2 : 1, text.size());
    quoted ^= text[0] == '"';
    out += text.substr(0, length);
    text.remove_prefix(length);
  }
  return out;
}

}  // namespace

TableReader::TableReader(LineReader lines, TableOptions options,
                         const std::vector<std::string>& expected)
    : lines_(std::move(lines)),
      options_(std::move(options)),
      expected_{"loss", "side", "plus", "minus", "x_value"} {
  for (const std::string& name : expected) expected_.push_back(column_key(name));
  for (const auto& [ours, theirs] : options_.columns) expected_.push_back(column_key(theirs));
  expected_.resize(std::min<std::size_t>(expected_.size(), 100));
}

Pull TableReader::pull_line(NumberedLine& line) {
  for (;;) {
    const Pull pulled = lines_.pull();
    if (pulled == Pull::wait) return pulled;
    row_line_ = unfinished_.text.empty() ? lines_.number() : unfinished_.number;
    if (!unfinished_.text.empty() &&
        (pulled == Pull::end || unfinished_.text.size() > longest_quoted_row)) {
      refuse("a quote opens here and is never closed");
    }
    if (pulled == Pull::end) return pulled;
    const std::string_view text = lines_.line();
    if (text.find('\0') != text.npos) refuse("this is not a text file; save the table as CSV");
    if (unfinished_.text.empty() && !is_content(text)) continue;
    line = {std::exchange(unfinished_.text, {}).append(text), row_line_, false};
    line.comment = is_comment(trimmed(line.text));
    if (line.comment || json_ || lvm_ || !has_open_quote(line.text)) return pulled;
    unfinished_ = {line.text + "\n", line.number, false};
  }
}

bool TableReader::is_content(std::string_view text) {
  const std::string_view start = trimmed(text);
  if (start.find_first_not_of(",;|\t ") == start.npos) return false;
  if (start.size() > 2 && start.find_first_not_of("-=+|` \t") == start.npos) return false;
  if (!started_ && !is_comment(start)) {
    started_ = true;
    json_ = start[0] == '{';
    if (start == "[" || start.starts_with("[{"))
      refuse("this is a JSON array; write one object a line, as jq -c '.[]' does");
    if (LvmBlocks::opens(start)) lvm_.emplace();
    if (const auto bare = text.substr(start[0] == '"' ? 1 : 0);
        bare.starts_with("sep=") && bare.size() > 4) {
      if (options_.delimiter == 0) options_.delimiter = bare[4];
      return false;
    }
  }
  return !lvm_ || lvm_->is_table_line(text, options_);
}

Pull TableReader::take_sample() {
  while (sample_.size() < sample_lines && (sample_bytes_ < sample_bytes || sample_.size() < 4)) {
    NumberedLine line;
    const Pull pulled = pull_line(line);
    if (pulled == Pull::end) break;
    if (pulled == Pull::item) {
      sample_bytes_ += line.text.size();
      sample_.push_back(std::move(line));
      continue;
    }
    // A growing log cannot be waited for: what has come will do, once it ends in rows.
    if (sample_.size() < 2) return Pull::wait;
    if (!json_ && find_layout(sample_, options_, expected_).first_row + 2 > sample_.size())
      return Pull::wait;
    break;
  }
  lay_out();
  return Pull::item;
}

void TableReader::lay_out() {
  laid_out_ = true;
  if (!json_) {
    layout_ = find_layout(sample_, options_, expected_);
    if (!layout_.doubt.empty()) refuse(layout_.doubt);
    replayed_ = layout_.first_row;
  } else {
    layout_.marks.stated = '.';
  }
  for (const NumberedLine& line : sample_) {
    if (!json_ && line.number == layout_.header_line)
      header_ = split_cells(line.text, layout_.delimiter);
    if (!json_ || line.comment) continue;
    for (auto& [name, value] : members(line)) {
      if (layout_.names.size() > most_columns / 10)
        refuse("JSON Lines may have at most 10,000 keys");
      if (std::ranges::find(layout_.names, name) == layout_.names.end())
        layout_.names.push_back(std::move(name));
    }
  }
  if (layout_.names.size() > most_columns) refuse("a table may have at most 100,000 columns");
}

Members TableReader::members(const NumberedLine& line) {
  row_line_ = line.number;
  Members list;
  try {
    const Json object = parse_json(strict_json(trimmed(line.text)));
    if (!object.is_object()) throw Error("bad-json", "each line must be a JSON object");
    flatten(object, "", list);
  } catch (const Error& error) {
    refuse(error.what());
  }
  return list;
}

bool TableReader::split_row(const NumberedLine& line) {
  if (line.comment) return false;
  row_line_ = line.number;
  const Cells& names = layout_.names;
  if (json_) {
    row_.assign(names.size(), "");
    for (auto& [name, value] : members(line)) {
      const auto column = static_cast<std::size_t>(std::ranges::find(names, name) - names.begin());
      if (column < names.size()) row_[column] = std::move(value);
    }
    return true;
  }
  row_ = split_cells(line.text, layout_.delimiter);
  if (row_ == header_ || (!layout_.units.empty() && row_ == layout_.units)) return false;
  if (is_summary(row_)) return false;
  const auto remark =
      std::ranges::find_if(row_, [](const std::string& cell) { return cell.starts_with('#'); });
  if (row_.size() > names.size() && remark - row_.begin() == std::ssize(names))
    row_.resize(names.size());
  const bool aligned =
      layout_.delimiter == ' ' ? row_.size() == names.size() : row_.size() <= names.size();
  if (!aligned && !lvm_) {
    refuse(concat("the row has ", row_.size(), " cells, but the table has ", names.size(),
                  " columns"));
  }
  row_.resize(names.size());
  for (const std::string& cell : row_) layout_.marks.learn(cell);
  return true;
}

Pull TableReader::pull() {
  if (!laid_out_ && take_sample() == Pull::wait) return Pull::wait;
  while (replayed_ < sample_.size()) {
    if (split_row(sample_[replayed_++])) return Pull::item;
  }
  for (NumberedLine line;;) {
    const Pull pulled = pull_line(line);
    if (pulled != Pull::item || split_row(line)) return pulled;
  }
}

bool TableReader::next() {
  for (;; lines_.wait()) {
    if (const Pull pulled = pull(); pulled != Pull::wait) return pulled == Pull::item;
  }
}

const char* TableReader::format() const {
  if (json_) return "json-lines";
  if (lvm_) return "lvm";
  if (layout_.delimiter == ' ') return "white-space";
  return layout_.delimiter == '\t' ? "tsv" : "csv";
}

std::optional<std::size_t> TableReader::find_column(const std::string& name) const {
  const auto renamed = options_.columns.find(name);
  const std::string& wanted = renamed != options_.columns.end() ? renamed->second : name;
  const Cells& names = layout_.names;
  const std::string key = column_key(wanted);
  for (const bool exact : {true, false}) {
    const auto matches = [&](const std::string& one) {
      return exact ? one == wanted : column_key(one) == key;
    };
    const auto found = std::ranges::find_if(names, matches);
    if (found == names.end()) continue;
    if (std::any_of(found + 1, names.end(), matches)) {
      throw Error("bad-table",
                  concat(lines_.place(layout_.header_line), ": two columns are named ",
                         in_quotes(wanted), "; choose one by its place, as with --column ", name,
                         "=column", found - names.begin() + 1));
    }
    return static_cast<std::size_t>(found - names.begin());
  }
  if (renamed == options_.columns.end()) return std::nullopt;
  for (std::size_t k = 0; k < names.size(); ++k) {
    if (key == concat("column", k + 1) || key == to_text(k + 1)) return k;
  }
  throw Error("bad-table", concat(lines_.name(), ": there is no column ", in_quotes(wanted),
                                  suggestion(wanted, names)));
}

CellValue TableReader::number(std::size_t column) const {
  const CellValue cell = peek(column);
  if (cell.kind == CellValue::Kind::number || cell.kind == CellValue::Kind::failed) return cell;
  refuse(concat(in_quotes(layout_.names[column]), " is ", in_quotes(row_[column]),
                cell.kind == CellValue::Kind::text
                    ? ", which is not a number"
                    : ", whose mark could be decimal or for thousands; give --decimal point or "
                      "--decimal comma"));
}

void TableReader::refuse(const std::string& cause) const {
  throw Error("bad-table", concat(place(), ": ", cause));
}

}  // namespace dither::detail

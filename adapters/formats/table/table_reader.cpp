#include "adapters/formats/table/table_reader.hpp"

#include <algorithm>
#include <array>

#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// A spreadsheet's closing row is worked out from the readings, and is not one of them.
bool is_summary(const Cells& row) {
  constexpr auto labels = std::to_array<std::string_view>(
      {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"});
  std::string label = row.empty() ? "" : lower_case(row[0]);
  if (label.ends_with(':')) label.pop_back();
  return std::ranges::find(labels, label) != labels.end();
}

std::string unit_in(const std::string& name) {
  return name.substr(std::min(name.find_last_of("(["), name.size()));
}

}  // namespace

TableReader::TableReader(LineReader lines, TableOptions options,
                         const std::vector<std::string>& expected)
    : options_(std::move(options)),
      remarks_(lines.name(), options_.on_notice),
      lines_(std::move(lines), options_, remarks_),
      expected_{"loss", "side", "plus", "minus", "x_value"} {
  for (const std::string& name : expected) expected_.push_back(column_key(name));
  for (const auto& [ours, theirs] : options_.columns) expected_.push_back(column_key(theirs));
  expected_.resize(std::min<std::size_t>(expected_.size(), 100));
}

Pull TableReader::pull_line(NumberedLine& line) {
  for (;;) {
    try {
      const Pull pulled = lines_.pull(line);
      if (pulled != Pull::item) return pulled;
      row_line_ = line.number;
      if (!is_stamped_ || lines_.unstamp(line)) return pulled;
    } catch (const BadLine& fault) {
      row_line_ = lines().number();
      pass_over(fault);
    }
  }
}

Pull TableReader::pull() {
  if (!laid_out_ && take_sample() == Pull::wait) return Pull::wait;
  while (replayed_ < sample_.size()) {
    if (take_row(sample_[replayed_++])) return Pull::item;
  }
  for (NumberedLine line;;) {
    const Pull pulled = pull_line(line);
    if (pulled == Pull::end) conclude();
    if (pulled != Pull::item || take_row(line)) return pulled;
  }
}

bool TableReader::next() {
  for (;; lines().wait()) {
    if (const Pull pulled = pull(); pulled != Pull::wait) return pulled == Pull::item;
  }
}

bool TableReader::take_row(const NumberedLine& line) try {
  row_line_ = line.number;
  stamp_ = line.stamp;
  is_short_ = false;
  return form_ == Form::delimited ? take_cells(line) : !line.comment && take_members(line);
} catch (const BadLine& fault) {
  pass_over(fault);
  return false;
}

bool TableReader::take_cells(const NumberedLine& line) {
  std::size_t written = 0;
  row_ = split_cells(line.text, layout_.delimiter, &written);
  const bool has_number = !line.comment && std::ranges::any_of(row_, is_numeric);
  const bool is_repeat = row_ == header_ || (!layout_.units.empty() && row_ == layout_.units);
  if (is_repeat || is_summary(row_)) {
    follows_header_ = row_ == header_;
    return false;
  }
  if (!has_number && !line.comment && follows_header_ && !layout_.units.empty() &&
      row_.size() == layout_.units.size()) {
    refuse(concat("the units are ", in_quotes(joined(row_)), " here, but ",
                  in_quotes(joined(layout_.units)), " above; give the parts as separate files"));
  }
  if (auto names = has_number ? std::nullopt : later_header(line, layout_)) {
    take_header(line, std::move(*names));
    return false;
  }
  if (line.comment) return false;
  follows_header_ = false;

  const std::size_t width = layout_.names.size();
  const auto remark =
      std::ranges::find_if(row_, [](const std::string& cell) { return cell.starts_with('#'); });
  if (row_.size() > width && static_cast<std::size_t>(remark - row_.begin()) == width)
    row_.resize(width);
  const auto count = [&] {
    return concat("the row has ", std::max(row_.size(), std::min(written, width)),
                  written == 1 ? " cell" : " cells", ", but the table has ", width, " columns");
  };
  if (written < width && !lines_.is_lvm()) {
    const bool lacks_a_number = habits_.lacks_a_number(row_, written);
    if (lacks_a_number && !line.has_end && (has_number || written > 1 || row_[0].size() == 1))
      return leave_out_cut_line();
    if (!has_number && (layout_.delimiter == ' ' || (lacks_a_number && options_.skip_bad_lines)))
      throw BadLine(place(), count());
    // Between spaces an empty cell cannot be seen, so the one that is missing could be any.
    is_short_ = has_number && (lacks_a_number || layout_.delimiter == ' ');
    if (is_short_)
      remarks_.add(Remarks::Kind::short_row, row_line_, count() + ", so it is left out");
    if (!is_short_ && has_number)
      remarks_.add(Remarks::Kind::ragged_row, row_line_,
                   count() + "; the last are taken to be empty");
  } else if (row_.size() > width && !lines_.is_lvm()) {
    throw BadLine(place(), count());
  }
  row_.resize(width);
  if (is_short_) return true;
  if (written <= width && !takes_ending(line, written - 1)) return false;
  if (has_number && row_line_ > sample_.back().number)
    habits_.learn_row(row_, std::min(written, width));
  for (const std::string& cell : row_) layout_.marks.learn(cell);
  return true;
}

void TableReader::take_header(const NumberedLine& line, Cells names) {
  header_ = split_cells(line.text, layout_.delimiter);
  follows_header_ = true;
  for (std::size_t k = 0; k < names.size(); ++k) {
    if (names[k].empty()) names[k] = concat("column", k + 1);
  }
  if (names == layout_.names) return;
  Cells units;
  for (const std::string& name : names) {
    const auto before = std::ranges::find(layout_.names, column_key(name), column_key);
    const auto column = static_cast<std::size_t>(before - layout_.names.begin());
    if (column < layout_.units.size()) {
      units.resize(static_cast<std::size_t>(&name - names.data()));
      units.push_back(layout_.units[column]);
    }
    if (before == layout_.names.end() || unit_in(*before) == unit_in(name) || !is_used(column))
      continue;
    refuse(concat("this header has ", in_quotes(name), " where the one above has ",
                  in_quotes(*before), "; give the parts as separate files"));
  }
  remarks_.add(Remarks::Kind::doubt, row_line_,
               concat("the columns are ", in_quotes(joined(names)), " from here on"));
  layout_.names = std::move(names);
  layout_.units = std::move(units);
  layout_.header_line = line.number;
  layout_.has_clock = false;
  ++revision_;
  used_.reset();
  learn_habits();
}

bool TableReader::has_usual_label(const Members& members) const {
  return std::ranges::any_of(members, [&](const auto& member) {
    return usual_labels_.empty() || std::ranges::binary_search(usual_labels_, member.first);
  });
}

bool TableReader::take_members(const NumberedLine& line) {
  Members members;
  try {
    members = form_ == Form::json ? json_members(line.text) : labelled_members(line.text);
  } catch (const Error& error) {
    if (line.has_end) throw BadLine(place(), error.what());
    return leave_out_cut_line();
  }
  if (form_ == Form::labelled && !has_usual_label(members)) {
    // No value can have moved, so chatter is left out unasked.
    remarks_.add(Remarks::Kind::bad_line, row_line_,
                 in_quotes(line.text) + " has none of the labels, so it is left out");
    return false;
  }
  row_.assign(layout_.names.size(), "");
  std::size_t last = 0;
  for (auto& [name, cell] : members) {
    // Lines mostly have their names in one order, and may have thousands.
    last = last + 1 < layout_.names.size() && layout_.names[last + 1] == name ? last + 1
                                                                              : column_named(name);
    row_.resize(layout_.names.size());
    if (form_ == Form::labelled && !row_[last].empty())
      throw BadLine(place(), concat("the line has ", in_quotes(name), " twice"));
    row_[last] = std::move(cell);
  }
  if (form_ == Form::json) return true;
  for (const std::string& cell : row_) layout_.marks.learn(cell);
  if (!line.has_end && members.size() < usual_labels_.size()) return leave_out_cut_line();
  return takes_ending(line, last);
}

std::size_t TableReader::column_named(const std::string& name) {
  constexpr std::size_t most_names = 10'000;
  Cells& names = layout_.names;
  const auto column = static_cast<std::size_t>(std::ranges::find(names, name) - names.begin());
  if (column < names.size()) return column;
  if (column == most_names) refuse("a log may have at most 10,000 keys or labels");
  names.push_back(name);
  ++revision_;
  return column;
}

bool TableReader::is_used(std::size_t column) const {
  return !used_ || std::ranges::find(*used_, column) != used_->end();
}

/// Many whole files lack their last line end, so the last value is judged by those above it.
bool TableReader::takes_ending(const NumberedLine& line, std::size_t column) {
  if (line.has_end) habits_.learn_ending(column, row_[column]);
  if (line.has_end || !is_used(column)) return true;
  const Habits::Ending ending = habits_.ending(column, row_[column]);
  if (ending == Habits::Ending::cut) return leave_out_cut_line();
  if (ending == Habits::Ending::doubtful && !row_[column].empty()) {
    remarks_.add(Remarks::Kind::doubt, row_line_,
                 concat("the last line has no end; its last value, ", in_quotes(row_[column]),
                        ", is taken to be whole"));
  }
  return true;
}

bool TableReader::leave_out_cut_line() {
  remarks_.add(
      Remarks::Kind::damage, row_line_,
      "the last line has no end and looks cut off, so it is left out; if it is whole, end it");
  return false;
}

const char* TableReader::format() const {
  if (form_ != Form::delimited) return form_ == Form::json ? "json-lines" : "labelled";
  if (lines_.is_lvm()) return "lvm";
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
                  concat(lines().place(layout_.header_line), ": two columns are named ",
                         in_quotes(wanted), "; choose one by its place, as with --column ", name,
                         "=column", found - names.begin() + 1));
    }
    return static_cast<std::size_t>(found - names.begin());
  }
  if (renamed == options_.columns.end()) return std::nullopt;
  for (std::size_t k = 0; k < names.size(); ++k) {
    if (!names_place(wanted, k + 1)) continue;
    if (form_ != Form::delimited || (k < first_names_.size() && first_names_[k] == names[k]))
      return k;
    refuse(concat("the columns have changed, so ", in_quotes(name),
                  " must be given by its column's name and not by its place"));
  }
  throw Error("bad-table", concat(lines().name(), ": there is no column ", in_quotes(wanted),
                                  suggestion(wanted, names)));
}

CellValue TableReader::number(std::size_t column) const {
  const CellValue cell = peek(column);
  if (cell.kind == CellValue::Kind::number || cell.kind == CellValue::Kind::failed) return cell;
  const std::string what =
      concat(in_quotes(layout_.names[column]), " is ", in_quotes(row_[column]));
  if (cell.kind == CellValue::Kind::text) throw BadLine(place(), what + ", which is not a number");
  refuse(what +
         ", whose mark could be decimal or for thousands; give --decimal point or --decimal comma");
}

void TableReader::pass_over(const BadLine& fault) {
  if (!options_.skip_bad_lines) throw;
  remarks_.add(Remarks::Kind::bad_line, row_line_, fault.cause + "; the line is left out");
}

void TableReader::refuse(const std::string& cause) const {
  throw Error("bad-table", concat(place(), ": ", cause));
}

}  // namespace dither::detail

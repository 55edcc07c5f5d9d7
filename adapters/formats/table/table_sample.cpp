// TableReader: judging the form of a table from its first lines.
#include <algorithm>
#include <map>

#include "adapters/formats/table/archives.hpp"
#include "adapters/formats/table/stamp.hpp"
#include "adapters/formats/table/table_reader.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t sample_lines = 400;
constexpr std::size_t sample_bytes = std::size_t{4} << 20;

bool has_stamp(const NumberedLine& line) {
  std::string_view text = line.text;
  return take_stamp(text).has_value();
}

bool opens_object(const NumberedLine& line) { return trimmed(line.text).starts_with('{'); }

/// Titles come first, so only the later half of the lines that are no comments has a say.
bool most_lines(std::span<const NumberedLine> sample, bool (*holds)(const NumberedLine&)) {
  std::ptrdiff_t votes = 0;
  for (const NumberedLine& line : sample.subspan(sample.size() / 2)) {
    if (line.comment || line.text.find_first_of("0123456789") == std::string::npos) continue;
    votes += holds(line) ? 1 : line.has_end ? -1 : 0;
  }
  return votes > 0;
}

/// The settings above a short table have labels too, but they do not come again.
bool is_labelled(std::span<const NumberedLine> sample) {
  if (!most_lines(sample,
                  [](const NumberedLine& line) { return !labelled_members(line.text).empty(); }))
    return false;
  std::vector<std::string> first_labels;
  for (const NumberedLine& line : sample) {
    const Members members = line.comment ? Members() : labelled_members(line.text);
    if (!members.empty()) first_labels.push_back(members[0].first);
  }
  std::ranges::sort(first_labels);
  return first_labels.size() == 1 || std::ranges::adjacent_find(first_labels) != first_labels.end();
}

}  // namespace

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
    std::vector<NumberedLine> bare = sample_;
    for (NumberedLine& one : bare) {
      std::string_view text = one.text;
      if (take_stamp(text)) one.text = std::string(text);
    }
    if (most_lines(bare, opens_object) || (bare.size() > 2 && is_labelled(bare)) ||
        find_layout(bare, options_, expected_).first_row + 2 <= bare.size()) {
      break;
    }
    return Pull::wait;
  }
  lay_out();
  return Pull::item;
}

void TableReader::lay_out() {
  constexpr std::size_t most_columns = 100'000;
  laid_out_ = true;
  if (const std::string objection = objection_to_archive(sample_, expected_); !objection.empty())
    throw Error("bad-table", concat(lines().name(), ": ", objection));
  is_stamped_ = most_lines(sample_, has_stamp) && !stamps_are_columns();
  if (is_stamped_) {
    for (NumberedLine& line : std::exchange(sample_, {})) {
      if (lines_.unstamp(line)) sample_.push_back(std::move(line));
    }
  }
  const auto first = std::ranges::find(sample_, false, &NumberedLine::comment);
  if ((first != sample_.end() && opens_object(*first)) || most_lines(sample_, opens_object)) {
    form_ = Form::json;
    layout_.marks.stated = '.';
    replayed_ =
        static_cast<std::size_t>(std::ranges::find_if(sample_, opens_object) - sample_.begin());
    return learn_labels();
  }
  if (!lines_.is_lvm() && is_labelled(sample_)) {
    form_ = Form::labelled;
    layout_.marks.stated = options_.decimal;
    return learn_labels();
  }
  layout_ = find_layout(sample_, options_, expected_);
  if (!layout_.doubt.empty()) refuse(layout_.doubt);
  if (layout_.names.size() > most_columns) refuse("a table may have at most 100,000 columns");
  first_names_ = layout_.names;
  replayed_ = layout_.first_row;
  const auto header = std::ranges::find(sample_, layout_.header_line, &NumberedLine::number);
  if (header != sample_.end()) header_ = split_cells(header->text, layout_.delimiter);
  for (const std::uint64_t line : layout_.rows_above) {
    remarks_.add(Remarks::Kind::damage, line,
                 "these numbers come before the table, and are left out");
  }
  learn_habits();
}

/// Between spaces a stamp is a column or two, and the header or the user may be counting those.
bool TableReader::stamps_are_columns() const {
  const Layout whole = find_layout(sample_, options_, expected_);
  if (whole.delimiter != ' ') return false;
  std::string_view last = sample_.back().text;
  const std::size_t width = split_cells(last, ' ').size();
  static_cast<void>(take_stamp(last));
  for (std::size_t place = split_cells(last, ' ').size() + 1; place <= width; ++place) {
    for (const auto& [ours, theirs] : options_.columns) {
      if (names_place(theirs, place)) return true;
    }
  }
  const auto header = std::ranges::find(sample_, whole.header_line, &NumberedLine::number);
  return header != sample_.end() && !has_stamp(*header) && whole.names.size() == width;
}

void TableReader::learn_labels() {
  std::map<std::string, std::size_t> lines_with;
  std::size_t lines = 0;
  for (const NumberedLine& line : std::span(sample_).subspan(replayed_)) {
    row_line_ = line.number;
    Members members;
    try {
      if (!line.comment)
        members = form_ == Form::json ? json_members(line.text) : labelled_members(line.text);
    } catch (const Error&) {
      continue;  // It is refused or left out when its turn comes.
    }
    lines += members.empty() ? 0 : 1;
    for (const auto& [name, cell] : members) {
      if (form_ == Form::json) column_named(name);
      ++lines_with[name];
      layout_.marks.learn(form_ == Form::json ? "" : cell);
    }
  }
  for (const auto& [name, count] : lines_with) {
    if (form_ == Form::labelled && 2 * count >= lines) usual_labels_.push_back(name);
  }
  for (const NumberedLine& line : sample_) {
    const Members members =
        form_ == Form::json || line.comment ? Members() : labelled_members(line.text);
    if (!has_usual_label(members)) continue;
    for (const auto& [name, cell] : members) column_named(name);
  }
}

/// From the rows of the sample that are still to come under the present header.
void TableReader::learn_habits() {
  habits_ = Habits();
  for (const NumberedLine& line : std::span(sample_).subspan(replayed_)) {
    if (const auto names = later_header(line, layout_); names && *names != layout_.names) return;
    std::size_t written = 0;
    const Cells cells = split_cells(line.text, layout_.delimiter, &written);
    if (!line.comment && line.has_end && std::ranges::any_of(cells, is_numeric))
      habits_.learn_row(cells, written);
  }
}

}  // namespace dither::detail

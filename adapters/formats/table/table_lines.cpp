#include "adapters/formats/table/table_lines.hpp"

#include <algorithm>
#include <cmath>

#include "adapters/formats/table/stamp.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t longest_quoted_row = std::size_t{1} << 16;

bool is_comment(std::string_view line) {
  const std::string_view first_cell = line.substr(0, line.find_first_of(",;\t "));
  return (line[0] == '#' && !is_failure_word(first_cell)) || line[0] == '%' ||
         line.starts_with("//");
}

/// An empty row, or a rule that is drawn across the table.
bool is_blank(std::string_view line) {
  return line.find_first_not_of(",;|\t ") == line.npos ||
         (line.size() > 2 && line.find_first_not_of("-=+|` \t") == line.npos);
}

bool holds_an_object(std::string_view line) {
  static_cast<void>(take_stamp(line));
  return trimmed(line).starts_with('{');
}

}  // namespace

TableLines::TableLines(LineReader lines, TableOptions& options, Remarks& remarks)
    : lines_(std::move(lines)), options_(options), remarks_(remarks) {
  lines_.skip_padding();
}

Pull TableLines::pull(NumberedLine& line) {
  for (;;) {
    const Pull pulled = lines_.pull();
    if (pulled == Pull::wait) return pulled;
    if (!unfinished_.text.empty() &&
        (pulled == Pull::end || unfinished_.text.size() > longest_quoted_row)) {
      throw BadLine(lines_.place(unfinished_.number), "a quote opens here and is never closed");
    }
    if (pulled == Pull::end) return pulled;
    const bool goes_on = !unfinished_.text.empty();
    const std::string_view text = without_padding(without_terminator(lines_.line()));
    if (!goes_on && !is_content(text)) continue;
    line = {std::exchange(unfinished_.text, {}).append(text),
            goes_on ? unfinished_.number : lines_.number(), false, lines_.terminated()};
    line.comment = is_comment(trimmed(line.text));
    if (line.comment || lvm_ || !has_open_quote(line.text) || holds_an_object(line.text))
      return pulled;
    if (!line.has_end && !goes_on) {
      remarks_.add(Remarks::Kind::damage, line.number,
                   "the last line was cut off within a quote, and is left out");
    } else if (options_.skip_bad_lines) {
      // Chatter must not swallow the rows up to the next quote.
      throw BadLine(lines_.place(), "a quote is not closed on its line");
    } else {
      unfinished_ = {line.text + "\n", line.number};
    }
  }
}

/// Firmware that prints a C string whole leaves its zero byte beside each line end.
std::string_view TableLines::without_terminator(std::string_view text) {
  const bool is_first = text.starts_with('\0');
  const bool is_last = text.ends_with('\0') && lines_.terminated();
  if ((!is_first && !is_last) || std::ranges::count(text, '\0') > 1) return text;
  if (!std::exchange(has_terminators_, true)) {
    remarks_.add(Remarks::Kind::doubt, lines_.number(),
                 "a single zero byte beside a line end is passed over, here and below");
  }
  return text.substr(is_first ? 1 : 0, text.size() - 1);
}

/// A logger that loses power leaves a run of zeros, or of erased flash, where its last lines were.
std::string_view TableLines::without_padding(std::string_view text) {
  constexpr std::string_view erased = "\u00ff\u00ff\u00ff\u00ff";
  const bool is_erased = !lines_.terminated() && text.ends_with(erased);
  const std::size_t begin = is_erased ? text.find(erased) : text.find('\0');
  if (begin == text.npos) return text;
  const std::string_view before = text.substr(0, begin);
  const std::string_view after =
      is_erased ? "" : text.substr(std::min(text.find_first_not_of('\0', begin), text.size()));
  const auto is_control = [](unsigned char c) { return c < ' ' && c != '\t'; };
  if (std::ranges::any_of(before, is_control) || std::ranges::any_of(after, is_control)) {
    if (options_.skip_bad_lines) throw BadLine(lines_.place(), "the line is not text");
    const char* cure = started_ ? "; or if only this line is not, give --skip-bad-lines" : "";
    throw Error("bad-table",
                concat(lines_.place(), ": this is not a text file; save the table as CSV", cure));
  }
  // A number that follows may have lost its first digits, but a header or a label shows itself.
  const bool keeps_after = after.find_first_of("0123456789+-.,;| \t") != 0;
  const bool loses_text = !trimmed(before).empty() || !keeps_after;
  remarks_.add(
      loses_text ? Remarks::Kind::damage : Remarks::Kind::doubt, lines_.number(),
      concat(lines_.terminated() || !after.empty() ? "the file has a gap of" : "the file ends in",
             is_erased ? " erased" : " zero", " bytes, as after a power cut",
             loses_text ? "; the line that they cut is left out" : "; they are passed over"));
  return keeps_after ? after : "";
}

bool TableLines::is_content(std::string_view text) {
  const std::string_view start = trimmed(text);
  if (is_blank(start)) return false;
  if (!started_ && !is_comment(start)) {
    started_ = true;
    if (start == "[" || start.starts_with("[{")) {
      throw Error(
          "bad-table",
          lines_.place() + ": this is a JSON array; write one object a line, as jq -c '.[]' does");
    }
    if (LvmBlocks::opens(start)) lvm_.emplace();
    if (const auto bare = text.substr(start[0] == '"' ? 1 : 0);
        bare.starts_with("sep=") && bare.size() > 4) {
      if (options_.delimiter == 0) options_.delimiter = bare[4];
      return false;
    }
  }
  return !lvm_ || lvm_->is_table_line(text, options_);
}

bool TableLines::unstamp(NumberedLine& line) {
  constexpr double day = 86'400;
  std::string_view rest = line.text;
  const std::optional<double> since_midnight = take_stamp(rest);
  if (!since_midnight) return true;
  const double days = std::max(std::round((last_stamp_ - *since_midnight) / day), 0.0);
  line.stamp = last_stamp_ = *since_midnight + day * days;
  line.text.erase(0, line.text.size() - rest.size());
  if (is_blank(trimmed(line.text))) return false;
  line.comment = is_comment(trimmed(line.text));
  return true;
}

}  // namespace dither::detail

#include "adapters/sources/rig/stream/sample_reader.hpp"

#include <cmath>

#include "adapters/formats/table/stamp.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// What is left for a ReplyReader to do.
Query after_pattern(Query query, const std::string& label) {
  query.query.clear();
  query.pattern.clear();
  query.label = label;
  return query;
}

}  // namespace

SampleReader::SampleReader(const Query& query, const std::string& name,
                           std::optional<std::size_t> size)
    : query_(ReplyReader(query).query()),
      size_(size),
      plain_(after_pattern(query, "")),
      labelled_(after_pattern(query, query.label.empty() ? name : query.label)) {
  if (!query.pattern.empty()) pattern_.emplace(query.pattern);
}

// An exception costs as much as ten samples, so the usual ways to lack a value throw none.
ReplyReader* SampleReader::reader_for(std::string_view& line) {
  if (pattern_) {
    const std::optional<std::string_view> group = pattern_->first_group(line);
    if (!group && complaint_.empty())
      complaint_ = concat("it gave ", in_quotes(line), ", which does not match the pattern");
    line = group.value_or(line);
    return group ? &plain_ : nullptr;
  }
  const bool has_labels = query_.field == 0 && line.find_first_of(":=") != line.npos;
  return has_labels || !query_.label.empty() ? &labelled_ : &plain_;
}

bool SampleReader::read(std::string_view line, std::vector<double>& values) {
  constexpr int enough_to_be_usual = 3;
  ReplyReader* reader = reader_for(line);
  // Among lines with labels, a bare number is a fragment.
  if (reader == nullptr || (reader == &plain_ && labelled_reads_ == enough_to_be_usual))
    return false;
  int& successes = reader == &plain_ ? plain_reads_ : labelled_reads_;
  try {
    if (size_) {
      const std::vector<double> list = reader->read_list(line);
      if (*size_ != 0 && list.size() != *size_) {
        complaint_ = concat("it gave ", list.size(), " values, but the study has ", *size_);
        return false;
      }
      values.insert(values.end(), list.begin(), list.end());
    } else {
      values.push_back(reader->read(line));
    }
  } catch (const Error& error) {
    complaint_ = error.what();
    // A greeting such as "3 sensors" must not settle the unit for good.
    if (successes < enough_to_be_usual) *reader = ReplyReader(reader->query());
    return false;
  }
  successes = std::min(successes + 1, enough_to_be_usual);
  return true;
}

std::optional<double> SampleReader::read_time(std::string_view line) try {
  ReplyReader* reader = reader_for(line);
  const std::string_view text = reader != nullptr ? reader->text_of_value(line) : "";
  if (const std::optional<double> number = parse_number(text); number && std::isfinite(*number))
    return *number * query_.scale * seconds_in(query_.unit).value_or(1);
  const std::optional<double> time = parse_time(text);
  if (!time) complaint_ = concat("it gave ", in_quotes(line), ", which has no time there");
  return time;
} catch (const Error& error) {
  complaint_ = error.what();
  return std::nullopt;
}

void SampleReader::keep_in_range(std::span<double> values) const {
  for (double& value : values) {
    if (std::isfinite(value) &&
        (value < query_.min.value_or(value) || value > query_.max.value_or(value)))
      value = NAN;
  }
}

std::optional<double> seconds_in(const std::string& unit) {
  if (unit.empty() || unit == "s") return 1;
  if (unit == "ms") return 1e-3;
  if (unit == "us" || unit == "\u00b5s") return 1e-6;
  return unit == "ns" ? std::optional(1e-9) : std::nullopt;
}

}  // namespace dither::detail

#include "adapters/records/journal/export.hpp"

#include <algorithm>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/table/cells.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/records/journal/measurements.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// A leading apostrophe keeps a spreadsheet from running the text as a formula.
std::string text_cell(std::string_view text) {
  const std::string_view visible = trimmed(text);
  const bool risky = !visible.empty() && std::string_view("=+-@").find(visible[0]) != text.npos;
  std::string cell = risky ? "'" : "";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c == '\n' || c == '\r' ? ' ' : c);
  return cell.find_first_of("\",;|\t") == std::string::npos ? cell : '"' + cell + '"';
}

std::string header_row(const Study& study, bool has_sd, bool failures) {
  std::vector<std::string> names = parameter_names(study);
  for (const std::string& name : channel_names(study)) names.push_back(name);
  for (auto [name, is_wanted] :
       {std::pair<std::string, bool>("sd", has_sd), {"unix_time", true}, {"failure", failures}}) {
    const auto clashes = [&own = name](const std::string& other) {
      return column_key(other) == own;
    };
    while (std::ranges::any_of(names, clashes)) name += '_';
    if (is_wanted) names.push_back(name);
  }
  std::string row(export_opening);
  for (const std::string& name : names) row += text_cell(name) + ",";
  row.back() = '\n';
  return row;
}

bool states_any_sd(JournalReader reader) {
  while (const Record* record = reader.next()) {
    const bool has_reading = record->told[0] || record->type == Record::Type::add;
    if ((has_reading && record->readings[0].sd > 0) ||
        (record->told[1] && record->readings[1].sd > 0))
      return true;
  }
  return false;
}

/// Up to the last of the reading's cells.
void append_measurement(std::string& out, const Measurement& one, std::size_t parameters,
                        std::size_t channels) {
  using Kind = Measurement::Kind;
  out += one.kind == Kind::added ? ",added"
                                 : concat(one.id, ",", one.side ? to_string(*one.side) : "");
  for (const double value : one.setting) append_number(out += ',', value);
  if (one.kind == Kind::failed) {
    out.append(parameters + channels, ',');
  } else if (one.kind == Kind::skipped || one.is_withdrawn) {
    out.append(",skipped").append(channels - 1, ',');
  } else {
    append_number(out += ',', one.reading.loss);
    for (const double value : one.reading.measured) append_number(out += ',', value);
  }
}

}  // namespace

void export_csv(JournalReader& reader, bool failures,
                const std::function<void(std::string_view)>& write) {
  constexpr std::size_t batch_bytes = 1 << 16;
  const Study study = study_from_json(reader.require_header().study);
  const std::size_t channels = channel_names(study).size();
  const bool has_sd = states_any_sd(reader.from_the_start());
  std::string out = header_row(study, has_sd, failures);
  for (Measurements measurements; reader.next() != nullptr;) {
    for (const Measurement& one : measurements.take(reader)) {
      const bool was_read =
          one.kind == Measurement::Kind::told || one.kind == Measurement::Kind::added;
      if (!failures && (!was_read || one.is_withdrawn)) continue;
      append_measurement(out, one, study.parameters.size(), channels);
      if (has_sd) out += one.reading.sd > 0 ? "," + number_text(one.reading.sd) : ",";
      append_number(out += ',', one.time);
      const std::string reason = was_read && one.is_withdrawn
                                     ? concat("withdrawn; it read ", one.reading.loss)
                                     : one.reason;
      out += failures ? concat(",", text_cell(reason), "\n") : "\n";
    }
    if (out.size() > batch_bytes) write(std::exchange(out, {}));
  }
  write(out);
}

}  // namespace dither::detail

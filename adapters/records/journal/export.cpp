#include "adapters/records/journal/export.hpp"

#include <unordered_map>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/numbers.hpp"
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

std::string header_row(const Study& study, bool failures) {
  std::vector<std::string> names = parameter_names(study);
  for (const std::string& name : channel_names(study)) names.push_back(name);
  std::string row = "id,side";
  for (const std::string& name : names) row += "," + text_cell(name);
  return row + (failures ? ",unix_time,failure\n" : ",unix_time\n");
}

}  // namespace

void export_csv(JournalReader& reader, bool failures,
                const std::function<void(std::string_view)>& write) {
  constexpr std::size_t batch_bytes = 1 << 16;
  const Study study = study_from_json(reader.require_header().study);
  const std::size_t channels = channel_names(study).size();
  std::string out = header_row(study, failures);
  std::unordered_map<PairId, std::pair<Pair, std::array<bool, 2>>> open;
  while (const Record* record = reader.next()) {
    const PairId id = record->pair.id;
    if (record->type == Record::Type::ask) open[id].first = record->pair;
    const bool failed = record->type == Record::Type::fail;
    if (record->type != Record::Type::tell && record->type != Record::Type::skip && !failed) {
      continue;
    }
    if (!open.contains(id)) reader.refuse(concat("pair ", id, " has not been asked"));
    auto& [pair, told] = open[id];
    for (const Side side : {Side::plus, Side::minus}) {
      const Reading* reading = record->side(side);
      const bool skipped = record->skips(side);
      if (reading == nullptr && !skipped && !(failed && failures && side == Side::plus)) continue;
      told[static_cast<std::size_t>(side)] = true;
      if (skipped && !failures) continue;
      out += concat(id, ",", to_string(side));
      for (const double value : pair[side]) append_number(out += ',', value);
      if (reading == nullptr) {
        out.append(skipped ? ",skipped" : ",").append(channels - 1, ',');
      } else {
        append_number(out += ',', reading->loss);
        for (const double value : reading->measured) append_number(out += ',', value);
      }
      append_number(out += ',', record->time);
      out += failures ? concat(",", reading == nullptr ? text_cell(record->text) : "", "\n") : "\n";
    }
    if (failed) told = {};
    if (told[0] && told[1]) open.erase(id);
    if (out.size() > batch_bytes) write(std::exchange(out, {}));
  }
  write(out);
}

}  // namespace dither::detail

#include "dither/study_file.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_set>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/study/toml_document.hpp"
#include "adapters/formats/table/number_list.hpp"
#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/sources/catalogue/catalogue.hpp"
#include "adapters/system/file.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither {
namespace detail {
namespace {

constexpr std::size_t most_findings = 100;

/// Adds findings of meaning, but not those that only follow from a mistake of form.
void merge(std::vector<Finding>& findings, const std::vector<Finding>& more) {
  std::unordered_set<std::string> places;
  for (const Finding& finding : findings) places.insert(finding.place);
  for (const Finding& finding : more) {
    const std::string table = finding.place.substr(0, finding.place.rfind('.'));
    if (!places.contains(finding.place) && !places.contains(table)) findings.push_back(finding);
  }
}

void place_in_file(std::vector<Finding>& findings, const TomlDocument& document,
                   const std::filesystem::path& path) {
  std::vector<std::pair<std::uint32_t, Finding>> placed;
  placed.reserve(findings.size());
  for (Finding& one : findings) placed.emplace_back(document.line_of(one.place), std::move(one));
  std::ranges::stable_sort(placed, {}, &std::pair<std::uint32_t, Finding>::first);
  findings.clear();
  for (const auto& [line, finding] : placed) {
    if (findings.size() == most_findings) {
      findings.emplace_back(path.string(), concat("and ", placed.size() - most_findings, " more"),
                            finding.warning);
      break;
    }
    findings.emplace_back(concat(path.string(), ":", line), finding.message, finding.warning);
  }
}

/// In the setting under `key`, puts each name's place in its list, which is how a source holds it.
void number_names(Json& table, const char* key, const std::string& place, const Study& study,
                  std::vector<Finding>& findings) {
  if (!table.contains(key) || !table[key].is_object()) return;
  for (const Parameter& parameter : study.parameters) {
    if (parameter.names.empty() || !table[key].contains(parameter.name)) continue;
    Json& value = table[key][parameter.name];
    const double number = value_in(parameter, value);
    value = std::isnan(number) ? 0 : number;
    if (!std::isnan(number)) continue;
    findings.emplace_back(concat(place, ".", key, ".", parameter.name),
                          concat(parameter.name, " must be ", wanted_of(parameter)));
  }
}

/// Puts the numbers of each table that an output names in place of its path. A journal then has
/// them.
void read_target_tables(Json& tables, const std::filesystem::path& folder,
                        std::vector<Finding>& findings) {
  if (!tables.contains("output") || !tables["output"].is_array()) return;
  for (std::size_t k = 0; Json & output : tables["output"]) {
    for (const std::string key : {"target", "scale"}) {
      if (!output.contains(key) || !output[key].is_string()) continue;
      std::vector<std::string> columns{key};
      if (key == "target" && output.value("name", Json()).is_string())
        columns.insert(columns.begin(), output["name"]);
      try {
        output[key] = read_number_list(folder / as_path(output[key].get<std::string>()), columns);
      } catch (const Error& error) {
        findings.emplace_back(concat("output[", k, "].", key), error.what());
        output[key] = 1;
      }
    }
    ++k;
  }
}

StudyFile study_in(const TomlDocument& document, const std::filesystem::path& path) {
  std::vector<Finding> findings;
  Json tables = document.root;
  read_target_tables(tables, path.parent_path(), findings);
  Section root(tables, "", findings);
  StudyFile file(read_study(root));
  if (root.has_table("source")) {
    Json& source = tables["source"];
    number_names(source, "safe", "source", file.study, findings);
    for (std::size_t k = 0; source.contains("instrument") && source["instrument"].is_array() &&
                            k < source["instrument"].size();
         ++k) {
      number_names(source["instrument"][k], "power_on", concat("source.instrument[", k, "]"),
                   file.study, findings);
    }
  }
  const Section source = root.table("source");
  if (root.has_table("source")) {
    read_source(source, std::filesystem::absolute(path).parent_path(), file);
  }
  root.finish();
  merge(findings, check(file.study));
  if (file.source) merge(findings, check_source(*file.source, file.study));
  const bool refused = any_mistake(findings);
  place_in_file(findings, document, path);
  if (refused) throw StudyError(std::move(findings));
  file.warnings = std::move(findings);
  return file;
}

}  // namespace
}  // namespace detail

StudyFile load_study(const std::filesystem::path& path) {
  return detail::study_in(detail::TomlDocument(path), path);
}

StudyFile parse_study(std::string_view text) {
  const std::filesystem::path name = "study";
  return detail::study_in(detail::TomlDocument(detail::as_utf8(text), name), name);
}

}  // namespace dither

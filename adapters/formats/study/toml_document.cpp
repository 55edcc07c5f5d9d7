#include "adapters/formats/study/toml_document.hpp"

#include <algorithm>

#include "adapters/formats/study/toml_library.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t largest_study = std::size_t{16} << 20;
constexpr int deepest_study = 16;

[[noreturn]] void refuse_study(const std::filesystem::path& path, std::size_t line,
                               const std::string& cause) {
  throw StudyError({Finding(concat(path.string(), ":", line), cause)});
}

/// The index of the last character of the string that opens at `at`.
std::size_t end_of_string(std::string_view text, std::size_t at) {
  const char quote = text[at];
  const bool triple = text.substr(at, 3) == std::string(3, quote);
  const std::string closer(triple ? 3 : 1, quote);
  for (at += closer.size(); at < text.size(); ++at) {
    if (!triple && text[at] == '\n') return at - 1;
    if (text.substr(at).starts_with(closer)) {
      return triple ? std::min(text.find_first_not_of(quote, at), text.size()) - 1 : at;
    }
    if (quote == '"' && text[at] == '\\') ++at;
  }
  return text.size() - 1;
}

/// The parser recurses on brackets and dotted keys, so depth is checked before it sees them.
/// Spaces pasted from a web page or a word processor become plain ones on the way.
void screen(std::string& text, const std::filesystem::path& path) {
  int brackets = 0;
  int dots = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"' || c == '\'') at = end_of_string(text, at);
    if (c == '#') at = std::min(text.find('\n', at), text.size()) - 1;
    if (text.compare(at, 2, "\u00a0") == 0) text.replace(at, 2, "  ");
    if (c == '\x1a') text[at] = ' ';
    if (c == '[' || c == '{') ++brackets;
    if (c == ']' || c == '}') --brackets;
    dots = c == '\n' || c == ',' || c == '=' ? 0 : dots + (c == '.' ? 1 : 0);
    if (brackets > deepest_study || dots > deepest_study) {
      const auto line = std::ranges::count(std::string_view(text).substr(0, at), '\n') + 1;
      refuse_study(path, static_cast<std::size_t>(line), "the file is nested more than 16 deep");
    }
  }
}

std::string likely_fix(std::string_view text, std::size_t line_number) {
  for (; line_number > 1 && !text.empty(); --line_number) text.remove_prefix(text.find('\n') + 1);
  const std::string_view line = text.substr(0, text.find('\n'));
  const auto has = [line](std::string_view part) { return line.find(part) != line.npos; };
  const std::string_view value = trimmed(line.substr(line.find('=') + 1));
  if (has("\u201c") || has("\u201d") || has("\u2018")) return "; use plain quotes, \"like these\"";
  if (has("\\") && has("\"")) return "; inside double quotes, write a backslash twice";
  if (has("[parameter]") || has("[constraint]")) return "; each one goes in double brackets";
  if (!has("=") || value.empty() || value[0] == '"' || value[0] == '[') return "";
  if (std::string_view rest = value; take_number(rest)) {
    if (rest.starts_with(',')) return "; write decimals with a point";
    if (trimmed(rest).empty()) return "; write a digit on both sides of a point, and each key once";
  }
  return "; text needs quotes, and true and false are in lower case";
}

Json convert(const toml::node& node, const std::string& place, TomlDocument& document) {
  document.lines.emplace(place, node.source().begin.line);
  if (const auto* table = node.as_table()) {
    Json object = Json::object();
    for (const auto& [key, value] : *table) {
      const std::string name(key.str());
      object[name] = convert(value, place.empty() ? name : concat(place, ".", name), document);
    }
    return object;
  }
  if (const auto* array = node.as_array()) {
    Json list = Json::array();
    for (const toml::node& item : *array) {
      list.push_back(convert(item, concat(place, "[", list.size(), "]"), document));
    }
    return list;
  }
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return whole->get();
  if (const auto* real = node.as_floating_point()) return real->get();
  if (const auto* flag = node.as_boolean()) return flag->get();
  return nullptr;
}

}  // namespace

TomlDocument::TomlDocument(const std::filesystem::path& path)
    : TomlDocument(read_text(path, largest_study), path) {}

TomlDocument::TomlDocument(std::string text, const std::filesystem::path& path) {
  if (text.size() > largest_study) refuse_study(path, 1, "the study is larger than 16 MiB");
  screen(text, path);
  try {
    root = convert(toml::parse(text), "", *this);
  } catch (const toml::parse_error& error) {
    const std::size_t line = error.source().begin.line;
    refuse_study(path, line, std::string(error.description()) + likely_fix(text, line));
  }
}

std::uint32_t TomlDocument::line_of(std::string place) const {
  for (;;) {
    if (const auto found = lines.find(place); found != lines.end())
      return std::max(found->second, 1U);
    const std::size_t cut = place.find_last_of(".[");
    if (cut == std::string::npos) return 1;
    place.resize(cut);
  }
}

}  // namespace dither::detail

#include "adapters/sources/file/exchange_format.hpp"

#include <algorithm>
#include <array>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// The separator before the next "name =" outside any brackets, or else the end of the line.
std::size_t end_of_value(std::string_view text) {
  int depth = 0;
  std::size_t separator = text.npos;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    depth += (c == '(' || c == '[' ? 1 : 0) - (c == ')' || c == ']' ? 1 : 0);
    if (depth > 0) continue;
    if (c == '=') return std::min(separator, at);
    if (c == ',' || c == ';') separator = at;
    const bool begins_word =
        at > 0 && c != ' ' && c != '\t' && (text[at - 1] == ' ' || text[at - 1] == '\t');
    if (begins_word && c != ',' && c != ';') separator = at - 1;
  }
  return text.size();
}

/// 0.5 from "np.float64(0.5)", "array([0.5], dtype=float32)" or "0,5;", and True from "np.True_".
std::string bare_value(std::string_view text) {
  text = trimmed(text);
  while (text.ends_with(';') || text.ends_with(','))
    text = trimmed(text.substr(0, text.size() - 1));
  bool is_python = false;
  for (std::size_t open = 0; (open = text.find_first_of("([")) != text.npos; is_python = true) {
    const std::string callee = lower_case(text.substr(0, open));
    const bool only_converts =
        callee.empty() ||
        std::ranges::any_of(std::array{"float", "double", "int", "bool", "array", "tensor"},
                            [&](const char* type) {
                              return callee.substr(callee.rfind('.') + 1).starts_with(type);
                            });
    if (!only_converts || !(text.ends_with(')') || text.ends_with(']'))) break;
    text = text.substr(open + 1, text.size() - open - 2);
    text = trimmed(text.substr(0, text.find(", dtype")));
  }
  if (text.size() > 1 && (text.front() == '\'' || text.front() == '"') &&
      text.back() == text.front()) {
    text = text.substr(1, text.size() - 2);
  }
  for (const std::string_view module : {"np.", "numpy.", "math."}) {
    if (text.starts_with(module)) text.remove_prefix(module.size());
  }
  if (text.ends_with('_')) text.remove_suffix(1);
  std::string value(text);
  // No name follows this comma, so it is a decimal comma.
  if (const auto comma = value.find(','); comma != value.npos && !is_python) value[comma] = '.';
  return value;
}

}  // namespace

std::string mloop_request(const Vector& setting) {
  std::string list;
  for (const double value : setting) {
    const std::string text = number_text(value);
    list +=
        concat(list.empty() ? "" : ", ", text, text.find_first_of(".e") == text.npos ? "." : "");
  }
  return concat("params=array([", list, "])\n");
}

std::string numbered_request(std::uint64_t number, const Probe& probe, const Study& study) {
  std::string text = concat("request = ", number, "\nid = ", probe.id,
                            "\nside = ", probe.move_only ? "move" : to_string(probe.side), "\n");
  for (Eigen::Index i = 0; const Parameter& parameter : study.parameters) {
    text += concat(parameter.name, " = ", value_text(parameter, probe.setting[i++]), "\n");
  }
  return text;
}

std::map<std::string, std::string> parse_answer(std::string_view text) {
  std::map<std::string, std::string> answer;
  for (std::string_view line : split_words(text, "\n")) {
    line = line.substr(0, line.find('#'));
    for (std::size_t equals = 0; (equals = line.find('=')) != line.npos;) {
      const std::string name = lower_case(trimmed(line.substr(0, equals)));
      line.remove_prefix(equals + 1);
      const std::size_t end = end_of_value(line);
      answer[name == "cost" ? "loss" : name] = bare_value(line.substr(0, end));
      line.remove_prefix(std::min(end + 1, line.size()));
    }
  }
  return answer;
}

bool is_marked_bad(const std::map<std::string, std::string>& answer) {
  constexpr auto denials = std::to_array<std::string_view>({"false", "f", "no", "none", ".false."});
  const auto bad = answer.find("bad");
  return bad != answer.end() && parse_number(bad->second) != 0 &&
         std::ranges::find(denials, lower_case(bad->second)) == denials.end();
}

}  // namespace dither::detail

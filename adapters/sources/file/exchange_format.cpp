#include "adapters/sources/file/exchange_format.hpp"

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

std::string mloop_request(const Vector& setting) {
  std::string list;
  for (const double value : setting) {
    const std::string text = number_text(value);
    list +=
        concat(list.empty() ? "" : ", ", text, text.find_first_of(".e") == text.npos ? "." : "");
  }
  return concat("params=array([", list, "])\n");
}

std::string numbered_request(std::uint64_t number, PairId id, Side side,
                             const std::vector<std::string>& names, const Vector& setting) {
  std::string text =
      concat("request = ", number, "\nid = ", id, "\nside = ", to_string(side), "\n");
  for (Eigen::Index i = 0; const std::string& name : names) {
    text += concat(name, " = ", number_text(setting[i++]), "\n");
  }
  return text;
}

std::map<std::string, std::string> parse_answer(std::string_view text) {
  std::map<std::string, std::string> answer;
  for (std::string_view line : split_words(text, "\n")) {
    line = line.substr(0, line.find('#'));
    const std::size_t equals = line.find('=');
    if (equals == line.npos) continue;
    const std::string name = lower_case(trimmed(line.substr(0, equals)));
    std::string_view value = trimmed(line.substr(equals + 1));
    if (value.ends_with(';')) value.remove_suffix(1);
    std::string& stored = answer[name == "cost" ? "loss" : name] = value;
    // One value stands alone on its line, so a comma in it is a decimal comma.
    if (const auto comma = stored.find(','); comma != stored.npos) stored[comma] = '.';
  }
  return answer;
}

bool is_marked_bad(const std::map<std::string, std::string>& answer) {
  const auto bad = answer.find("bad");
  return bad != answer.end() && (lower_case(bad->second) == "true" || bad->second == "1");
}

}  // namespace dither::detail

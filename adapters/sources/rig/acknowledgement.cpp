#include "adapters/sources/rig/acknowledgement.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// After so many replies of one shape, a reply of another is taken for a refusal.
constexpr int enough_to_be_usual = 3;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// `text` with a '#' for each number, which goes into `numbers`.
std::string shape_of(std::string_view text, std::vector<double>* numbers = nullptr) {
  std::string shape;
  while (!text.empty()) {
    const std::size_t first = text.find_first_not_of("+-.");
    std::string_view rest = text;
    const auto number =
        first < text.size() && is_digit(text[first]) ? take_number(rest) : std::nullopt;
    if (number && numbers != nullptr) numbers->push_back(*number);
    // Padding varies with a number's width.
    if (number || text[0] != ' ') shape += number ? '#' : text[0];
    text = number ? rest : text.substr(1);
  }
  return shape;
}

/// Two replies may also differ in a hexadecimal word of one width, at their end.
bool have_one_shape(std::string_view one, std::string_view other) {
  constexpr std::size_t shortest_word = 4;
  const auto head_of = [](std::string_view text) {
    return text.substr(0, text.find_last_not_of("0123456789ABCDEFabcdef") + 1);
  };
  return shape_of(one) == shape_of(other) ||
         (one.size() == other.size() && head_of(one) == head_of(other) &&
          one.size() >= head_of(one).size() + shortest_word);
}

bool is_assent(std::string_view reply) {
  constexpr auto words = std::to_array<std::string_view>({"ok", "ack", "done", "\x06"});
  return std::ranges::any_of(
      words, [&](std::string_view word) { return is_acknowledgement(word, lower_case(reply)); });
}

}  // namespace

bool is_acknowledgement(std::string_view stated, std::string_view reply) {
  return reply.starts_with(stated) &&
         (reply.size() == stated.size() || reply[stated.size()] == ' ');
}

bool looks_like_refusal(std::string_view command, std::string_view reply) {
  constexpr auto openings = std::to_array<std::string_view>(
      {"?", "\x15", ":n-", "err", "nak", "nack", "nok", "not ok", "alarm", "invalid", "illegal",
       "unknown", "fail", "bad ", "out of"});
  const std::string text = lower_case(reply);
  if (text.empty() || text == lower_case(command)) return false;
  if (std::ranges::any_of(openings, [&](std::string_view one) { return text.starts_with(one); }))
    return true;
  // A code such as TDK-Lambda's E01 or C03, unless it may be the command's own letter coming back.
  const bool is_code = (text[0] == 'e' || text[0] == 'c') && text.size() > 1 &&
                       text.find_first_not_of("0123456789", 1) == text.npos;
  return is_code && text.find_first_not_of('0', 1) != text.npos &&
         !lower_case(command).starts_with(text[0]);
}

bool is_query(std::string_view command) {
  char quote = 0;
  for (const char c : command) {
    if (c == '?' && quote == 0) return true;
    if (c == quote || (quote == 0 && (c == '"' || c == '\''))) quote = c == quote ? '\0' : c;
  }
  return command.ends_with('?');
}

AcknowledgementJudge::Verdict AcknowledgementJudge::judge(std::string_view command,
                                                          std::string_view reply) {
  if (!stated_.empty())
    return is_acknowledgement(stated_, reply) ? Verdict::accepted : Verdict::refused;
  if (looks_like_refusal(command, reply)) return Verdict::refused;
  if (accepted_ > 0 && !have_one_shape(reply, usual_)) {
    if (is_assent(usual_)) return is_assent(reply) ? Verdict::accepted : Verdict::refused;
    return is_assent(reply) || accepted_ < enough_to_be_usual ? Verdict::unclear : Verdict::refused;
  }
  if (is_other_status(command, reply)) return Verdict::refused;
  unchanged_ = reply != usual_ ? 1 : unchanged_ + (command != last_command_ ? 1 : 0);
  accepted_ = std::min(accepted_ + 1, enough_to_be_usual);
  usual_ = reply;
  last_command_ = command;
  return Verdict::accepted;
}

/// A bare whole number that has stayed the same, and that is not the setting rounded, is a status.
bool AcknowledgementJudge::is_other_status(std::string_view command, std::string_view reply) const {
  const std::optional<double> status = parse_number(reply);
  if (!status || reply == usual_ || reply.find('.') != reply.npos ||
      unchanged_ < enough_to_be_usual)
    return false;
  std::vector<double> now;
  std::vector<double> before;
  shape_of(command, &now);
  shape_of(last_command_, &before);
  const auto holds = [](const std::vector<double>& numbers, double value) {
    return std::ranges::any_of(
        numbers, [&](double one) { return std::round(one) == value || std::trunc(one) == value; });
  };
  return !holds(now, *status) || !holds(before, parse_number(usual_).value_or(NAN));
}

}  // namespace dither::detail

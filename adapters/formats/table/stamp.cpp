#include "adapters/formats/table/stamp.hpp"

#include <algorithm>

#include <chrono>
#include <cmath>
#include "adapters/formats/text/numbers.hpp"

namespace dither::detail {
namespace {

/// "09:31:00", with any fraction after a point, a comma or a third colon.
std::optional<double> seconds_of_clock(std::string_view clock) {
  const auto fields = split_words(clock, ":.,");
  if (fields.size() < 3 || fields.size() > 4 || std::ranges::count(clock, ':') < 2 ||
      clock.find_first_not_of("0123456789:.,") != clock.npos) {
    return std::nullopt;
  }
  double seconds = 0;
  for (std::size_t k = 0; k < 3; ++k) seconds = 60 * seconds + parse_number(fields[k]).value_or(0);
  return seconds +
         (fields.size() == 4 ? parse_number("0." + std::string(fields[3])).value_or(0) : 0);
}

}  // namespace

std::optional<double> take_stamp(std::string_view& line) {
  constexpr std::size_t longest_stamp = 48;
  const bool is_bracketed = line.starts_with('[');
  const std::size_t end = line.substr(0, longest_stamp).find(is_bracketed ? ']' : '>');
  if (end == line.npos) return std::nullopt;
  std::string_view stamp = line.substr(0, end), rest = line.substr(end + 1);
  if (is_bracketed) {
    stamp.remove_prefix(1);
    // Before a delimiter it is a cell of the table.
    const std::size_t next = rest.find_first_not_of(' ');
    if (next != rest.npos && (next == 0 || rest.find_first_of(",;|\t") == next))
      return std::nullopt;
  } else {
    if (stamp.ends_with('-')) stamp.remove_suffix(1);
    if (stamp.find_first_not_of("0123456789:.,-/ T") != stamp.npos) return std::nullopt;
  }
  for (const std::string_view word : split_words(stamp, " T")) {
    if (const std::optional<double> seconds = seconds_of_clock(word)) {
      line = rest.substr(rest.starts_with(' ') ? 1 : 0);
      return seconds;
    }
  }
  return std::nullopt;
}

std::optional<double> parse_time(std::string_view text) {
  constexpr double hour = 3600;
  double seconds = 0, clock = NAN;
  for (std::string_view word : split_words(text, " T")) {
    const auto date = split_words(word, "-/");
    if (word.find(':') == word.npos && date.size() == 3 && date[0].size() == 4) {
      const auto part = [&](std::size_t k) {
        return static_cast<unsigned>(std::clamp(parse_number(date[k]).value_or(0), 0.0, 9999.0));
      };
      const std::chrono::sys_days day(std::chrono::year(static_cast<int>(part(0))) /
                                      std::chrono::month(part(1)) / std::chrono::day(part(2)));
      seconds += 24 * hour * static_cast<double>(day.time_since_epoch().count());
    } else if ((word == "AM" || word == "PM") && !std::isnan(clock)) {
      clock = std::fmod(clock, 12 * hour) + (word == "PM" ? 12 * hour : 0);
    } else if (word.find(':') != word.npos && std::isnan(clock)) {
      const std::string_view zone = word.substr(std::min(word.find_first_of("Z+-"), word.size()));
      clock = seconds_of_clock(word.substr(0, word.size() - zone.size())).value_or(NAN);
      if (zone.size() < 3) continue;
      const double ahead =
          parse_number(zone.substr(1, 2)).value_or(0) * hour +
          (zone.size() > 4 ? parse_number(zone.substr(zone.size() - 2)).value_or(0) * 60 : 0);
      seconds -= zone[0] == '+' ? ahead : -ahead;
    }
  }
  return std::isnan(clock) ? std::nullopt : std::optional(seconds + clock);
}

}  // namespace dither::detail

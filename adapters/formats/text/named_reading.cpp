#include "adapters/formats/text/named_reading.hpp"

#include <algorithm>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/json.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// `text_of` gives a channel's text, if it has any.
Reading read_channels(std::span<const std::string> channels, const auto& text_of) {
  Reading reading = blank_reading(channels.size());
  std::string fault;
  for (std::size_t k = 0; k < channels.size(); ++k) {
    const std::optional<std::string_view> text = text_of(k);
    const std::optional<double> value = text ? parse_value(*text) : std::nullopt;
    channel_of(reading, k) = value.value_or(NAN);
    if (!fault.empty() || std::isfinite(channel_of(reading, k))) continue;
    fault = !text ? in_quotes(channels[k]) + " is missing"
                  : concat(channels[k], " is ", in_quotes(*text),
                           value ? ", a failed reading" : ", which is not a number");
  }
  if (!fault.empty()) throw FailedReading(fault, std::move(reading));
  return reading;
}

}  // namespace

Reading pick_reading(const std::map<std::string, std::string>& values,
                     std::span<const std::string> channels) {
  Reading reading = read_channels(channels, [&](std::size_t k) -> std::optional<std::string_view> {
    const auto found = values.find(lower_case(channels[k]));
    if (found == values.end()) return std::nullopt;
    return found->second;
  });
  for (const char* key : {"uncer", "sd"}) {
    const auto found = values.find(key);
    const auto is_key = [&](const std::string& name) { return lower_case(name) == key; };
    if (found == values.end() || std::ranges::any_of(channels, is_key)) continue;
    const std::optional<double> sd = parse_value(found->second);
    if (!sd || *sd < 0) {
      throw FailedReading(concat(key, " is ", in_quotes(found->second), "; it must be above 0"),
                          std::move(reading));
    }
    if (std::isfinite(*sd)) reading.sd = *sd;
  }
  return reading;
}

Reading parse_reading_line(std::string_view line, std::span<const std::string> channels) {
  line = trimmed(line);
  std::map<std::string, std::string> values;
  if (line.starts_with('{')) {
    const Json object = parse_json(line);
    for (const auto& [key, value] : object.items()) values[lower_case(key)] = dump(value);
    return pick_reading(values, channels);
  }
  const bool keyed = line.find('=') != std::string_view::npos;
  const auto words = split_words(line, keyed ? " \t,;=" : " \t,;");
  if (keyed ? words.size() % 2 != 0 : words.size() != channels.size()) {
    throw Error("bad-reading", concat("expected ", channels.size(),
                                      channels.size() == 1 ? " number (" : " numbers (",
                                      joined(channels), "), found ", in_quotes(line)));
  }
  if (!keyed) return read_channels(channels, [&](std::size_t k) { return words[k]; });
  for (std::size_t k = 0; k < words.size(); k += 2) values[lower_case(words[k])] = words[k + 1];
  return pick_reading(values, channels);
}

}  // namespace dither::detail

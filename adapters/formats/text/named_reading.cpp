#include "adapters/formats/text/named_reading.hpp"

#include <fmt/format.h>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/json.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

Reading pick_reading(const std::map<std::string, std::string>& values,
                     std::span<const std::string> channels) {
  Reading reading = blank_reading(channels.size());
  for (std::size_t k = 0; k < channels.size(); ++k) {
    const auto found = values.find(lower_case(channels[k]));
    if (found == values.end()) throw Error("bad-reading", in_quotes(channels[k]) + " is missing");
    channel_of(reading, k) = parse_reading(found->second, channels[k]);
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
    throw Error("bad-reading", fmt::format("expected {} number{} ({}), found {}", channels.size(),
                                           channels.size() == 1 ? "" : "s",
                                           fmt::join(channels, ", "), in_quotes(line)));
  }
  Reading reading = blank_reading(channels.size());
  for (std::size_t k = 0; k < words.size(); k += keyed ? 2 : 1) {
    if (keyed) {
      values[lower_case(words[k])] = words[k + 1];
    } else {
      channel_of(reading, k) = parse_reading(words[k], channels[k]);
    }
  }
  return keyed ? pick_reading(values, channels) : reading;
}

}  // namespace dither::detail

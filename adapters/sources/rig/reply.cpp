#include "adapters/sources/rig/reply.hpp"

#include <algorithm>
#include <array>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr auto si_prefixes = std::to_array<std::pair<std::string_view, double>>({{"", 1},
                                                                                 {"f", 1e-15},
                                                                                 {"p", 1e-12},
                                                                                 {"n", 1e-9},
                                                                                 {"u", 1e-6},
                                                                                 {"\u00b5", 1e-6},
                                                                                 {"\u03bc", 1e-6},
                                                                                 {"m", 1e-3},
                                                                                 {"k", 1e3},
                                                                                 {"M", 1e6},
                                                                                 {"G", 1e9}});

std::string_view field_of(std::string_view reply, std::size_t field) {
  if (field == 0) return reply;
  if (reply.find_first_of(",;") == reply.npos) {
    const auto words = split_words(reply, " \t");
    return field <= words.size() ? words[field - 1] : "";
  }
  for (; field > 1; --field) {
    const std::size_t comma = reply.find_first_of(",;");
    reply.remove_prefix(comma == reply.npos ? reply.size() : comma + 1);
  }
  return reply.substr(0, reply.find_first_of(",;"));
}

}  // namespace

double ReplyReader::read(std::string_view reply) {
  const auto complain = [&](const char* code, std::string_view what) {
    return Error(code, concat(in_quotes(query_.query), " gave ", in_quotes(reply), ", ", what));
  };
  std::string_view text = trimmed(field_of(reply, query_.field));
  if (text.size() > 1 && text.front() == '"' && text.back() == '"')
    text = text.substr(1, text.size() - 2);
  if (is_failure_word(text)) throw complain("bad-reading", "a failed reading");
  const std::optional<double> value = take_number(text);
  const std::string_view unit = trimmed(text);
  if (value && unit.find_first_of(",;") != unit.npos && query_.field == 0) {
    throw complain("bad-reply", "a list; choose one of its values with field = 1");
  }
  if (!value || unit.size() > 8 || unit.find_first_of(" ,;+#?") != unit.npos ||
      (!unit.empty() && std::string_view("0123456789.-").find(unit[0]) != unit.npos) ||
      unit == "e" || unit == "E") {
    throw complain("bad-reply", "which is not a number");
  }
  if (!is_usable(*value)) throw complain("bad-reading", "a failed reading");
  return *value * scale_of(unit, reply);
}

// A meter that changes its range may change its unit, and 900 uW must not pass for 900 mW.
double ReplyReader::scale_of(std::string_view unit, std::string_view reply) {
  if (query_.unit.empty() && !first_unit_) first_unit_ = unit;
  const std::string_view wanted = first_unit_ ? std::string_view(*first_unit_) : query_.unit;
  if (unit == wanted || (unit.empty() && !query_.unit.empty())) return 1;
  for (const auto& [from, from_size] : si_prefixes) {
    for (const auto& [to, to_size] : si_prefixes) {
      if (!query_.unit.empty() && unit.starts_with(from) && wanted.starts_with(to) &&
          unit.size() > from.size() && unit.substr(from.size()) == wanted.substr(to.size())) {
        return from_size / to_size;
      }
    }
  }
  throw Error("bad-reading",
              concat(in_quotes(query_.query), " gave ", in_quotes(reply), ", not in ",
                     in_quotes(wanted), "; set unit to convert between prefixes"));
}

void ReplyReader::require_in_range(double value) const {
  if (value >= query_.min.value_or(value) && value <= query_.max.value_or(value)) return;
  throw Error("bad-reading",
              concat(in_quotes(query_.query), " gave ", value, ", outside its range"));
}

}  // namespace dither::detail

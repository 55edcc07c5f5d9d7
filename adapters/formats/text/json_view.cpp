#include "adapters/formats/text/json_view.hpp"

#include <algorithm>

#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

[[noreturn]] void refuse_depth() {
  throw Error("bad-json", concat("nested more than ", JsonParser::deepest, " deep"));
}

}  // namespace

#ifndef DITHER_HEADER_ONLY_LIBRARIES

namespace {

/// simdjson refuses an integer that 64 bits cannot hold, so each long one is given a fraction.
std::string with_long_integers_as_reals(std::string_view text) {
  constexpr std::size_t digits_that_fit = 18;
  std::string out;
  for (bool quoted = false; !text.empty();) {
    const std::size_t number =
        quoted ? 0 : std::min(text.find_first_not_of("0123456789+-.eE"), text.size());
    const std::string_view token =
        text.substr(0, std::max<std::size_t>(number, text[0] == '\\' ? 2 : 1));
    quoted ^= token == "\"";
    out += token;
    if (number > digits_that_fit && token.find_first_of(".eE") == token.npos) out += ".0";
    text.remove_prefix(token.size());
  }
  return out;
}

}  // namespace

JsonParser::JsonParser() {
  constexpr std::size_t usual_size = 1 << 12;
  if (parser_.allocate(usual_size, deepest + 1) != simdjson::SUCCESS) throw std::bad_alloc();
}

JsonView JsonParser::parse(std::string_view text) {
  padded_.reserve(text.size() + simdjson::SIMDJSON_PADDING);
  padded_ = text;
  const JsonView::Value root = parser_.parse(padded_.data(), text.size(), false);
  if (root.error() == simdjson::SUCCESS) return JsonView(root);
  if (root.error() == simdjson::NUMBER_ERROR) {
    if (const std::string mended = with_long_integers_as_reals(text); mended != text)
      return parse(mended);
  }
  if (root.error() == simdjson::DEPTH_ERROR) refuse_depth();
  throw Error("bad-json", concat("not JSON: ", simdjson::error_message(root.error())));
}

#else

JsonParser::JsonParser() = default;

JsonView JsonParser::parse(std::string_view text) try {
  document_ = Json::parse(text, [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    if (static_cast<std::size_t>(depth) > deepest) refuse_depth();
    return true;
  });
  return JsonView(&document_);
} catch (const Json::exception& error) {
  const std::string_view what = error.what();
  constexpr std::size_t longest_cause = 200;
  throw Error("bad-json", concat("not JSON: ", what.substr(what.find(' ') + 1, longest_cause)));
}

#endif

}  // namespace dither::detail

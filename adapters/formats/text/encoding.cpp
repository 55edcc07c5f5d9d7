#include "adapters/formats/text/encoding.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#ifndef DITHER_HEADER_ONLY_LIBRARIES
#include <simdjson.h>
#else
#include <nlohmann/json.hpp>
#endif

namespace dither::detail {
namespace {

using namespace std::string_view_literals;

// iconv would do this, but Windows has none.
void append_utf8(std::string& out, char32_t code) {
  if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) code = U'\ufffd';
  const int more = (code >= 0x80 ? 1 : 0) + (code >= 0x800 ? 1 : 0) + (code >= 0x10000 ? 1 : 0);
  constexpr std::array<char32_t, 4> leads{0, 0xc0, 0xe0, 0xf0};
  out += static_cast<char>(leads.at(static_cast<std::size_t>(more)) | code >> 6 * more);
  for (int k = more - 1; k >= 0; --k) out += static_cast<char>(0x80 | (code >> 6 * k & 0x3f));
}

/// Converts all of `input` but a character cut off at its end, which stays there.
void convert(std::size_t unit, bool is_big_endian, std::string& input, std::string& out) {
  const auto unit_at = [&](std::size_t first) {
    char32_t code = 0;
    for (std::size_t k = 0; k < unit; ++k) {
      code =
          code << 8 | static_cast<unsigned char>(input[first + (is_big_endian ? k : unit - 1 - k)]);
    }
    return code;
  };
  std::size_t at = 0;
  for (; at + unit <= input.size(); at += unit) {
    char32_t code = unit_at(at);
    if (unit == 2 && code >= 0xd800 && code < 0xdc00) {
      if (at + 2 * unit > input.size()) break;
      if (const char32_t low = unit_at(at + unit); low >= 0xdc00 && low < 0xe000) {
        code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
        at += unit;
      }
    }
    append_utf8(out, code);
  }
  input.erase(0, at);
}

}  // namespace

void Decoder::feed(std::string_view bytes, bool last, std::string& out) {
  if (encoding_ != nullptr && !is_wide()) {
    out += bytes;
    return;
  }
  undecoded_ += bytes;
  if (encoding_ == nullptr) {
    if (undecoded_.size() < 4 && !last) return;
    detect();
  }
  if (is_wide()) {
    convert(encoding_[4] == '1' ? 2 : 4, encoding_[6] == 'B', undecoded_, out);
  } else {
    out += std::exchange(undecoded_, {});
  }
}

void Decoder::detect() {
  constexpr auto marks =
      std::to_array<std::pair<std::string_view, const char*>>({{"\xff\xfe\0\0"sv, "UTF-32LE"},
                                                               {"\0\0\xfe\xff"sv, "UTF-32BE"},
                                                               {"\xff\xfe"sv, "UTF-16LE"},
                                                               {"\xfe\xff"sv, "UTF-16BE"},
                                                               {"\xef\xbb\xbf"sv, "UTF-8"}});
  encoding_ = "UTF-8";
  const std::string_view head = undecoded_;
  if (head.size() >= 4 && head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0) {
    encoding_ = "UTF-16LE";
  } else if (head.size() >= 4 && head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0) {
    encoding_ = "UTF-16BE";
  }
  for (const auto& [mark, name] : marks) {
    if (!undecoded_.starts_with(mark)) continue;
    encoding_ = name;
    undecoded_.erase(0, mark.size());
    break;
  }
  is_wide_ = encoding_ != "UTF-8"sv;
}

bool is_utf8(std::string_view text) {
#ifndef DITHER_HEADER_ONLY_LIBRARIES
  return simdjson::validate_utf8(text.data(), text.size());
#else
  using Handler = nlohmann::json::error_handler_t;
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) return true;
  const nlohmann::json quoted = text;
  return quoted.dump(-1, ' ', false, Handler::ignore) ==
         quoted.dump(-1, ' ', false, Handler::replace);
#endif
}

std::string as_utf8(std::string_view text) {
  // Windows-1252 is Latin-1 but for these, from 0x80 on.
  constexpr std::u32string_view own =
      U"\u20ac\ufffd\u201a\u0192\u201e\u2026\u2020\u2021\u02c6\u2030\u0160\u2039\u0152\ufffd\u017d"
      U"\ufffd"
      U"\ufffd\u2018\u2019\u201c\u201d\u2022\u2013\u2014\u02dc\u2122\u0161\u203a\u0153\ufffd\u017e"
      U"\u0178";
  if (is_utf8(text)) return std::string(text);
  std::string out;
  for (const unsigned char byte : text) {
    append_utf8(out, byte >= 0x80 && byte < 0xa0 ? own[byte - 0x80U] : byte);
  }
  return out;
}

std::string_view trimmed(std::string_view text) {
  constexpr std::array blanks{" "sv,      "\t"sv,     "\r"sv,     "\n"sv,    "\x1a"sv,
                              "\u00a0"sv, "\u202f"sv, "\u200b"sv, "\ufeff"sv};
  const auto plain = [](char c) { return c > ' ' && c < 0x7f; };
  for (std::size_t before = 0; before != text.size() && !text.empty();) {
    if (plain(text.front()) && plain(text.back())) break;
    before = text.size();
    for (const std::string_view blank : blanks) {
      while (text.starts_with(blank)) text.remove_prefix(blank.size());
      while (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

}  // namespace dither::detail

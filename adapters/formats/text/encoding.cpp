#include "adapters/formats/text/encoding.hpp"

#include <iconv.h>
#include <simdjson.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <utility>

#include "dither/error.hpp"

namespace dither::detail {
namespace {

using namespace std::string_view_literals;

std::shared_ptr<void> open_converter(const char* encoding) {
  iconv_t converter = ::iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    throw Error("bad-encoding", std::string("this system cannot convert from ") + encoding);
  }
  return {converter, ::iconv_close};
}

/// Converts all of `input` but a character cut off at its end, which stays there.
void convert(iconv_t converter, std::size_t unit, std::string& input, std::string& out) {
  char* from = input.data();
  std::size_t left = input.size();
  while (left > 0) {
    std::array<char, 4096> chunk{};
    char* to = chunk.data();
    std::size_t room = chunk.size();
    const bool stopped = ::iconv(converter, &from, &left, &to, &room) == SIZE_MAX;
    const int cause = stopped ? errno : 0;
    out.append(chunk.data(), to);
    if (cause == EINVAL) break;
    if (cause == EILSEQ) {
      out += "\ufffd";
      from += unit;
      left -= unit;
    }
  }
  input.erase(0, input.size() - left);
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
    convert(converter_.get(), encoding_[4] == '1' ? 2 : 4, undecoded_, out);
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
  if (encoding_ != "UTF-8"sv) converter_ = open_converter(encoding_);
}

bool is_utf8(std::string_view text) { return simdjson::validate_utf8(text.data(), text.size()); }

std::string as_utf8(std::string_view text) {
  std::string input(text);
  if (is_utf8(text)) return input;
  std::string out;
  convert(open_converter("CP1252").get(), 1, input, out);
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

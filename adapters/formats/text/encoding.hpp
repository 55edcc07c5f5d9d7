#pragma once

#include <string>
#include <string_view>

namespace dither::detail {

/// Turns a stream in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, into UTF-8.
class Decoder {
 public:
  /// Appends to `out` what can be decoded so far. `last` says that no more will come.
  void feed(std::string_view bytes, bool last, std::string& out);
  [[nodiscard]] const char* encoding() const { return encoding_; }
  [[nodiscard]] bool is_wide() const { return is_wide_; }

 private:
  void detect();

  const char* encoding_ = nullptr;
  bool is_wide_ = false;
  std::string undecoded_;
};

bool is_utf8(std::string_view text);

/// `text` if it is UTF-8; otherwise it is read as Windows-1252, which includes Latin-1.
std::string as_utf8(std::string_view text);

/// Without white space, no-break spaces included, at either end.
std::string_view trimmed(std::string_view text);

}  // namespace dither::detail

#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/system/file.hpp"

namespace dither::detail {

/// The outcome of asking a stream for its next item without blocking.
enum class Pull : std::uint8_t { item, wait, end };

/// The one place where text files and pipes are read: any encoding, any line end, flat memory.
class LineReader {
 public:
  static constexpr std::size_t longest_line = std::size_t{64} << 20;

  /// "-" is standard input. With `follow` the file never ends, and is reopened when rotated.
  explicit LineReader(std::filesystem::path path, bool follow = false);

  /// On `item`, line() is the next line, in UTF-8 and without its end.
  Pull pull();
  /// Blocks until there may be more, for at most a moment, or until a signal arrives.
  void wait() const;
  /// Pulls, waiting as long as it takes. Returns false at the end.
  bool next();
  /// Makes the next pull() give the same line again.
  void unread() { held_ = true; }
  /// Shortens the runs of 0 or 0xff that fill a file which was allocated ahead, however long.
  void skip_padding() { skips_padding_ = true; }
  /// Goes on from a line that begins at `offset` in a UTF-8 file, with so many lines before it.
  void skip_to(std::uint64_t offset, std::uint64_t lines);

  [[nodiscard]] std::string_view line() const {
    return converted_.empty() ? std::string_view(buffer_).substr(line_begin_, line_size_)
                              : converted_;
  }
  [[nodiscard]] std::uint64_t number() const { return number_; }
  [[nodiscard]] bool terminated() const { return terminated_; }
  /// After a wait: whether part of a line has come.
  [[nodiscard]] bool is_in_mid_line() const { return begin_ < buffer_.size(); }
  [[nodiscard]] bool is_wide() const { return decoder_.is_wide(); }
  /// Whether path() can be opened again, to the same bytes.
  [[nodiscard]] bool can_be_read_again() const { return file_.is_regular() && path_ != "-"; }
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::string encoding() const;
  [[nodiscard]] std::string name() const;
  /// "file:line".
  [[nodiscard]] std::string place() const { return place(number_); }
  [[nodiscard]] std::string place(std::uint64_t line) const;

 private:
  bool cut_line();
  void take(std::size_t end, bool terminated);
  Pull refill();
  void reopen_if_rotated();

  std::filesystem::path path_;
  bool follow_, skips_padding_ = false;
  File file_;
  Decoder decoder_;
  std::string chunk_, buffer_, converted_;
  std::size_t line_begin_ = 0, line_size_ = 0, begin_ = 0, scanned_ = 0;
  std::uint64_t number_ = 0, position_ = 0;
  bool terminated_ = true, held_ = false, ended_ = false, after_return_ = false, legacy_ = false;
};

/// A whole text file with "\n" line ends. Throws past `most_bytes`.
std::string read_text(const std::filesystem::path& path, std::size_t most_bytes);

}  // namespace dither::detail

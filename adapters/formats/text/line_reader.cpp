#include "adapters/formats/text/line_reader.hpp"

#include <cstring>

#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t chunk_bytes = 1 << 16;

}  // namespace

LineReader::LineReader(std::filesystem::path path, bool follow)
    : path_(std::move(path)),
      follow_(follow),
      file_(path_ == "-" ? File(Stream::input) : File(path_, File::Mode::read)),
      chunk_(chunk_bytes, '\0') {
  follow_ &= file_.is_regular();
}

Pull LineReader::pull() {
  if (std::exchange(held_, false)) return Pull::item;
  while (!cut_line()) {
    if (ended_) {
      if (begin_ == buffer_.size()) return Pull::end;
      take(buffer_.size(), false);
      break;
    }
    if (refill() == Pull::wait) return Pull::wait;
  }
  return Pull::item;
}

void LineReader::skip_to(std::uint64_t offset, std::uint64_t lines) {
  file_.seek(position_ = offset);
  decoder_ = Decoder();
  buffer_.clear();
  line_begin_ = line_size_ = begin_ = scanned_ = 0;
  number_ = lines;
  held_ = ended_ = after_return_ = false;
}

bool LineReader::cut_line() {
  if (after_return_ && begin_ < buffer_.size()) {
    after_return_ = false;
    if (buffer_[begin_] == '\n') scanned_ = ++begin_;
  }
  for (; scanned_ < buffer_.size(); ++scanned_) {
    scanned_ += std::strcspn(&buffer_[scanned_], "\r\n");
    if (scanned_ == buffer_.size()) break;
    if (buffer_[scanned_] == '\0') continue;
    after_return_ = buffer_[scanned_] == '\r';
    take(scanned_, true);
    return true;
  }
  return false;
}

void LineReader::take(std::size_t end, bool terminated) {
  line_begin_ = begin_;
  line_size_ = end - begin_;
  converted_.clear();
  scanned_ = begin_ = end + (terminated ? 1 : 0);
  terminated_ = terminated;
  ++number_;
  if (is_utf8(line())) return;
  legacy_ = true;
  converted_ = as_utf8(line());
}

Pull LineReader::refill() {
  buffer_.erase(0, begin_);
  scanned_ -= std::exchange(begin_, 0);
  if (buffer_.size() > longest_line) {
    throw Error("bad-file", place(number_ + 1) + ": the line is longer than 64 MiB");
  }
  const std::optional<std::size_t> count = file_.read(chunk_);
  if (!count) return Pull::wait;
  if (*count == 0 && follow_) {
    reopen_if_rotated();
    return Pull::wait;
  }
  ended_ = *count == 0;
  position_ += *count;
  const std::string_view bytes(chunk_.data(), *count);
  const bool ends_in_padding = buffer_.ends_with('\0') || buffer_.ends_with('\xff');
  if (skips_padding_ && ends_in_padding && bytes.size() == chunk_bytes &&
      bytes.find_first_not_of(buffer_.back()) == bytes.npos) {
    return Pull::item;
  }
  decoder_.feed(bytes, ended_, buffer_);
  return Pull::item;
}

void LineReader::reopen_if_rotated() {
  const FileStamp held = file_.stamp();
  const std::optional<FileStamp> named = stamp_of(path_);
  // What reached the old file just before it was moved is read first.
  if (!named || held.size > position_ || (held.is_same_file(*named) && held.size == position_))
    return;
  file_ = File(path_, File::Mode::read);
  decoder_ = Decoder();
  buffer_.clear();
  scanned_ = number_ = position_ = 0;
}

void LineReader::wait() const {
  constexpr auto moment = std::chrono::milliseconds(50);
  file_.wait_for_input(moment);
}

bool LineReader::next() {
  for (;; wait()) {
    if (const Pull pulled = pull(); pulled != Pull::wait) return pulled == Pull::item;
  }
}

std::string LineReader::encoding() const {
  if (legacy_) return "Windows-1252";
  return decoder_.encoding() != nullptr ? decoder_.encoding() : "UTF-8";
}

std::string LineReader::name() const { return path_ == "-" ? "standard input" : path_.string(); }

std::string LineReader::place(std::uint64_t line) const { return concat(name(), ":", line); }

std::string read_text(const std::filesystem::path& path, std::size_t most_bytes) {
  std::string text;
  for (LineReader reader(path); reader.next();) {
    text += reader.line();
    if (reader.terminated()) text += '\n';
    if (text.size() > most_bytes) {
      throw Error("bad-file", concat(path.string(), " is larger than ", most_bytes >> 20, " MiB"));
    }
  }
  return text;
}

}  // namespace dither::detail

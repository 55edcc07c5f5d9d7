#include "adapters/formats/text/encoding.hpp"
#include "adapters/running/network/protocol.hpp"

namespace dither::detail {

void RequestBuffer::append(std::string_view bytes) {
  bytes_.erase(0, begin_);
  scanned_ -= std::exchange(begin_, 0);
  bytes_ += bytes;
}

RequestBuffer::Next RequestBuffer::next(std::string_view& line) {
  for (;;) {
    const std::size_t end = bytes_.find('\n', scanned_);
    if (end == std::string::npos) {
      scanned_ = bytes_.size();
      if (!skipping_ && size() <= longest_request) return Next::none;
      begin_ = scanned_;
      return std::exchange(skipping_, true) ? Next::none : Next::too_long;
    }
    const std::size_t first = std::exchange(begin_, scanned_ = end + 1);
    if (std::exchange(skipping_, false)) continue;
    if (end - first > longest_request) return Next::too_long;
    line = trimmed(std::string_view(bytes_).substr(first, end - first));
    if (!line.empty()) return Next::line;
  }
}

}  // namespace dither::detail

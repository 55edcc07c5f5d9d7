#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "adapters/formats/text/pattern.hpp"
#include "adapters/sources/rig/port.hpp"

namespace dither::detail {

/// Turns one instrument's requests into bytes, and bytes into its answers. It knows the dialect's
/// terminators, prompt and chatter, but not which request an answer belongs to.
class LineCodec {
 public:
  using Lines = std::vector<std::string>;

  LineCodec(const InstrumentOptions& options, std::shared_ptr<Port> port);

  asio::awaitable<void> write(const std::string& text, bool wants_reply);

  /// All up to the prompt, if there is one; else up to the acknowledgement, if that ends every
  /// answer; else one line. The acknowledgement is left out unless it is all there is.
  asio::awaitable<void> read_answer(Lines& lines);
  asio::awaitable<void> read_line(std::string& line);

  /// The lines of `bytes` that are neither blank nor ignored.
  [[nodiscard]] Lines lines_of(std::string_view bytes) const;

 private:
  asio::awaitable<void> read_until(const std::string& end, std::string& text);
  asio::awaitable<void> read_until_silent(std::string& text);

  const InstrumentOptions* options_;
  std::shared_ptr<Port> port_;
  std::optional<Pattern> ignored_;
  bool asks_instrument_ = false;  ///< Behind a bridge, a reply has to be fetched.
};

}  // namespace dither::detail

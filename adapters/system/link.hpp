#pragma once

#include <utility>

#include <asio/generic/stream_protocol.hpp>
#include <asio/serial_port.hpp>
#include <optional>
#include <string>

#include "dither/source.hpp"

namespace dither::detail {

/// A byte stream to a peer, over a socket or a serial port. If it fails, it closes and throws.
class Link {
 public:
  /// "HOST:PORT" or "unix:PATH".
  asio::awaitable<void> connect(std::string address);
  /// Takes over a port that is open and configured.
  void adopt(asio::serial_port port);
  void close();
  [[nodiscard]] bool is_open() const { return socket_ || serial_; }

  asio::awaitable<void> write(const std::string& bytes);
  /// Leaves in `text` what came before the next `end`, and consumes both.
  asio::awaitable<void> read_until(const std::string& end, std::size_t longest, std::string& text);
  /// Waits for more bytes.
  asio::awaitable<void> read_more();
  /// Takes what has arrived, without waiting.
  std::string take_unread();
  /// The same, but only up to and with the last `end`.
  std::string take_through(const std::string& end);
  /// What has been received and not yet taken.
  [[nodiscard]] const std::string& unread() const { return unread_; }

 private:
  void require_open() const;
  void check(const std::error_code& error);

  std::optional<asio::generic::stream_protocol::socket> socket_;
  std::optional<asio::serial_port> serial_;
  std::string unread_;
  std::array<char, 4096> chunk_{};
};

}  // namespace dither::detail

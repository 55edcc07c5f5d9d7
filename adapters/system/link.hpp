#pragma once

#include <utility>

#include <asio/generic/stream_protocol.hpp>
#include <asio/serial_port.hpp>
#include <optional>
#include <string>

#include <memory>
#include "dither/source.hpp"

namespace dither::detail {

/// Makes a peer that does not answer in lines of text look as if it did. Each call throws Error
/// ("link") if the peer is lost.
class Gateway {
 public:
  Gateway() = default;
  Gateway(const Gateway&) = delete;
  Gateway& operator=(const Gateway&) = delete;
  virtual ~Gateway() = default;

  virtual asio::awaitable<void> write(const std::string& line) = 0;
  /// Waits for an answer, and appends it.
  virtual asio::awaitable<void> read_more(std::string& text) = 0;
  /// Appends those that there are, without waiting.
  virtual void take_answers(std::string& text) = 0;
  virtual void close() = 0;
  [[nodiscard]] virtual bool is_open() const = 0;
};

/// A byte stream to a peer, over a socket, a serial port or a gateway. If it fails, it closes and
/// throws.
class ByteLink {
 public:
  ByteLink() = default;
  ByteLink(const ByteLink&) = delete;
  ByteLink& operator=(const ByteLink&) = delete;
  ~ByteLink() { close(); }

  /// "HOST:PORT" or "unix:PATH".
  asio::awaitable<void> connect(std::string address);
  /// Takes over a port that is open and configured.
  void adopt(asio::serial_port port);
  void adopt(std::shared_ptr<Gateway> gateway);
  void close();
  [[nodiscard]] bool is_open() const {
    return socket_ || serial_ || (gateway_ && gateway_->is_open());
  }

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
  /// Takes just that.
  std::string take_received() { return std::exchange(unread_, {}); }
  /// Whether more bytes are waiting behind those.
  [[nodiscard]] bool has_more();

 private:
  void require_open() const;
  void check(const std::error_code& error);

  std::optional<asio::generic::stream_protocol::socket> socket_;
  std::optional<asio::serial_port> serial_;
  std::shared_ptr<Gateway> gateway_;
  std::string unread_;
  std::array<char, 4096> chunk_{};
};

}  // namespace dither::detail

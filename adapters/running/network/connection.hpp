#pragma once

#include <utility>

#include <asio/generic/stream_protocol.hpp>
#include <functional>
#include <memory>

#include "adapters/running/network/protocol.hpp"
#include "adapters/running/network/reply_queue.hpp"

namespace dither::detail {

/// One client's socket and buffers. It never blocks, so no client can hold up another.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using Socket = asio::generic::stream_protocol::socket;
  using Callback = std::function<void(Connection&)>;

  /// The most bytes that may wait for a client to read them, or for a waiting ask to end.
  static constexpr std::size_t most_buffered = std::size_t{16} << 20;

  Connection(Socket socket, Callback on_input, Callback on_closed);

  void read();
  /// Sends the replies that are ready. After the end of input, it closes once all are out.
  void flush();
  void close();
  [[nodiscard]] bool is_open() const { return socket_.is_open(); }

  RequestBuffer requests;
  ReplyQueue replies;  ///< Held back until the journal has what they acknowledge.
  std::chrono::steady_clock::time_point since = std::chrono::steady_clock::now();
  bool trusted = false;
  bool ended = false;   ///< No more requests will be read.
  bool paused = false;  ///< No later request is served until the work on its status has begun.
  bool busy = false;    ///< It has more requests than were served in its turn.

 private:
  void send();

  Socket socket_;
  Callback on_input_, on_closed_;
  std::array<char, 1 << 14> chunk_{};
  std::string unsent_;
  std::size_t sent_ = 0;
  bool blocked_ = false, reading_ = false;
};

}  // namespace dither::detail

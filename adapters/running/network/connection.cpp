#include "adapters/running/network/connection.hpp"

#include <asio/ip/tcp.hpp>

namespace dither::detail {

Connection::Connection(Socket socket, Callback on_input, Callback on_closed)
    : socket_(std::move(socket)), on_input_(std::move(on_input)), on_closed_(std::move(on_closed)) {
  std::error_code ignored;
  socket_.non_blocking(true, ignored);
  socket_.set_option(asio::ip::tcp::no_delay(true), ignored);
  socket_.set_option(asio::socket_base::keep_alive(true), ignored);
}

void Connection::read() {
  if (!is_open() || ended || busy || std::exchange(reading_, true)) return;
  socket_.async_read_some(
      asio::buffer(chunk_), [self = shared_from_this()](std::error_code error, std::size_t count) {
        self->reading_ = false;
        if (!self->is_open()) return;
        self->ended = error == asio::error::eof;
        if ((error && !self->ended) || self->requests.size() > most_buffered) return self->close();
        self->requests.append(self->ended ? "\n" : std::string_view(self->chunk_.data(), count));
        self->on_input_(*self);
      });
}

void Connection::flush() {
  if (!is_open()) return;
  const bool is_deaf = unsent_.size() - sent_ > most_buffered && !replies.ready.empty();
  if (is_deaf || replies.held_bytes() > most_buffered) return close();
  unsent_ += replies.ready;
  replies.ready.clear();
  if (!blocked_) send();
}

void Connection::send() {
  std::error_code error;
  while (!error && sent_ < unsent_.size())
    sent_ += socket_.write_some(asio::buffer(unsent_) + sent_, error);
  if (sent_ > unsent_.size() / 2) unsent_.erase(0, std::exchange(sent_, 0));
  blocked_ = error == asio::error::would_block;
  if (blocked_) {
    socket_.async_wait(Socket::wait_write, [self = shared_from_this()](std::error_code /*error*/) {
      if (self->is_open()) self->send();
    });
  } else if (error || (ended && !busy && !replies.is_holding() && replies.ready.empty())) {
    close();
  }
}

void Connection::close() {
  if (!is_open()) return;
  std::error_code ignored;
  socket_.close(ignored);
  const auto alive = shared_from_this();
  std::exchange(on_closed_, {})(*this);
}

}  // namespace dither::detail

#include "adapters/system/link.hpp"

#include <asio/ip/tcp.hpp>
#include <asio/local/stream_protocol.hpp>
#include <asio/redirect_error.hpp>
#include <asio/write.hpp>

#include "adapters/system/address.hpp"
#include "adapters/system/ports.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

asio::awaitable<void> ByteLink::connect(std::string address) {
  close();
  const asio::any_io_executor executor = co_await asio::this_coro::executor;
  std::error_code error;
  auto token = asio::redirect_error(asio::use_awaitable, error);
  std::vector<asio::generic::stream_protocol::endpoint> endpoints;
  if (address.starts_with("unix:")) {
    endpoints.emplace_back(asio::local::stream_protocol::endpoint(address.substr(5)));
  } else {
    const HostAndPort parts = split_address(address);
    asio::ip::tcp::resolver resolver(executor);
    asio::ip::tcp::resolver::results_type found;
    if (asio::ip::make_address(parts.host, error); error) {
      found = co_await resolver.async_resolve(parts.host, parts.port, token);
    } else {
      found = resolver.resolve(parts.host, parts.port, error);
    }
    for (const auto& entry : found) endpoints.emplace_back(entry.endpoint());
  }
  for (const auto& endpoint : endpoints) {
    asio::generic::stream_protocol::socket socket(executor);
    co_await socket.async_connect(endpoint, token);
    if (error) continue;
    socket.set_option(asio::ip::tcp::no_delay(true), error);
    socket.set_option(asio::socket_base::keep_alive(true), error);
    socket_.emplace(std::move(socket));
    co_return;
  }
  throw Error("link", "cannot connect: " + error.message());
}

void ByteLink::adopt(asio::serial_port port) {
  close();
  serial_.emplace(std::move(port));
}

void ByteLink::adopt(std::shared_ptr<Gateway> gateway) {
  close();
  gateway_ = std::move(gateway);
}

void ByteLink::close() {
  if (gateway_) std::exchange(gateway_, nullptr)->close();
  socket_.reset();
  serial_.reset();
  unread_.clear();
}

void ByteLink::require_open() const {
  if (!is_open()) throw Error("link", "the connection is closed");
}

void ByteLink::check(const std::error_code& error) {
  if (!error) return;
  if (error == asio::error::operation_aborted) throw std::system_error(error);
  close();
  throw Error("link", error == asio::error::eof ? "the other end hung up" : error.message());
}

asio::awaitable<void> ByteLink::write(const std::string& bytes) {
  require_open();
  if (const std::shared_ptr<Gateway> held = gateway_) co_return co_await held->write(bytes);
  std::error_code error;
  auto token = asio::redirect_error(asio::use_awaitable, error);
  if (socket_) co_await asio::async_write(*socket_, asio::buffer(bytes), token);
  if (serial_) co_await asio::async_write(*serial_, asio::buffer(bytes), token);
  check(error);
}

asio::awaitable<void> ByteLink::read_more() {
  require_open();
  if (const std::shared_ptr<Gateway> held = gateway_) co_return co_await held->read_more(unread_);
  std::error_code error;
  auto token = asio::redirect_error(asio::use_awaitable, error);
  std::size_t count = 0;
  if (socket_) count = co_await socket_->async_read_some(asio::buffer(chunk_), token);
  if (serial_) count = co_await serial_->async_read_some(asio::buffer(chunk_), token);
  unread_.append(chunk_.data(), count);
  check(error);
}

asio::awaitable<void> ByteLink::read_until(const std::string& end, std::size_t longest,
                                           std::string& text) {
  std::size_t at = unread_.find(end);
  while (at == std::string::npos) {
    if (unread_.size() > longest) {
      close();
      throw Error("link", concat("a reply is longer than ", longest >> 10, " KiB"));
    }
    const std::size_t searched = unread_.size() - std::min(unread_.size(), end.size());
    co_await read_more();
    at = unread_.find(end, searched);
  }
  text = unread_.substr(0, at);
  unread_.erase(0, at + end.size());
}

bool ByteLink::has_more() {
  return (socket_ && has_input(*socket_)) || (serial_ && has_input(*serial_));
}

std::string ByteLink::take_unread() {
  require_open();
  if (gateway_) gateway_->take_answers(unread_);
  for (int turn = 0; turn < 16 && has_more(); ++turn) {
    std::error_code error;
    if (socket_) unread_.append(chunk_.data(), socket_->read_some(asio::buffer(chunk_), error));
    if (serial_) unread_.append(chunk_.data(), serial_->read_some(asio::buffer(chunk_), error));
    check(error);
  }
  return std::exchange(unread_, {});
}

std::string ByteLink::take_through(const std::string& end) {
  std::string taken = take_unread();
  const std::size_t last = taken.rfind(end);
  const std::size_t length = last == std::string::npos ? 0 : last + end.size();
  unread_ = taken.substr(length);
  taken.resize(length);
  return taken;
}

}  // namespace dither::detail

#pragma once

#include <utility>

#include <asio/basic_socket_acceptor.hpp>
#include <asio/generic/stream_protocol.hpp>
#include <string>

#include "dither/server.hpp"

namespace dither::detail {

/// A bound TCP or Unix socket. It refuses an address beyond loopback that has no token.
class Listener {
 public:
  Listener(const asio::any_io_executor& executor, const Address& address);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() { close(); }

  void close() noexcept;
  /// As a client would write it, with the port that was really bound.
  [[nodiscard]] const std::string& address() const { return address_; }

  asio::basic_socket_acceptor<asio::generic::stream_protocol> acceptor;

 private:
  void listen_on_path(const std::string& path);
  void listen_on_port(const Address& address);

  std::string address_;
  std::filesystem::path socket_file_;
};

}  // namespace dither::detail

#pragma once

#include <functional>
#include <string>

#include "dither/driver.hpp"

namespace dither {

/// "HOST:PORT", ":PORT" (loopback) or "unix:PATH".
struct Address {
  Address(std::string where = "127.0.0.1:0", std::string secret = {})
      : text(std::move(where)), token(std::move(secret)) {}

  std::string text;
  std::string token;  ///< A server needs one for any address but loopback.
};

struct ServerOptions {
  ServerOptions(Address where = {}) : address(std::move(where)) {}

  Address address;
  Duration lease = std::chrono::minutes(10);  ///< From an ask or a renewal.
  Duration linger = std::chrono::seconds(3);  ///< How long a finished run waits with no client.
  std::function<void(const std::string& address)> on_listening;  ///< With the port that was bound.
  std::function<void()> on_pair;
  /// Of a pair that was measured twice, or whose holders keep dying.
  std::function<void(const std::string&)> on_notice;
};

namespace detail {
Starter server_starter(asio::any_io_executor executor, Session& session, ServerOptions options);
Starter worker_starter(asio::any_io_executor executor, Address server, Study study,
                       SourceOptions source, DriverOptions options);
}  // namespace detail

/// Serves the line protocol until the run is over and its clients have gone, or until cancelled.
/// Completes with (std::exception_ptr, Result). The session must outlive the call.
template <typename Token>
auto async_serve(const asio::any_io_executor& executor, Session& session, ServerOptions options,
                 Token&& token) {
  auto start = detail::server_starter(executor, session, std::move(options));
  return detail::initiate<Result>(executor, std::move(start), std::forward<Token>(token));
}

/// Measures a server's pairs with a local source, one at a time, until the run is over.
/// `study` must be the server's. The Result holds the state, the pairs and the estimate.
template <typename Token>
auto async_work(const asio::any_io_executor& executor, Address server, Study study,
                SourceOptions source, DriverOptions options, Token&& token) {
  auto start = detail::worker_starter(executor, std::move(server), std::move(study),
                                      std::move(source), std::move(options));
  return detail::initiate<Result>(executor, std::move(start), std::forward<Token>(token));
}

}  // namespace dither

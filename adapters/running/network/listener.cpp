#include "adapters/running/network/listener.hpp"

#include <asio/ip/tcp.hpp>
#include <asio/local/stream_protocol.hpp>

#include "adapters/system/address.hpp"
#include "adapters/system/file.hpp"
#include "adapters/system/ports.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

Listener::Listener(const asio::any_io_executor& executor, const Address& address)
    : acceptor(executor) {
  try {
    if (address.text.starts_with("unix:")) {
      listen_on_path(address.text.substr(5));
    } else {
      listen_on_port(address);
    }
    acceptor.listen();
  } catch (const std::system_error& error) {
    throw Error("io", concat("cannot listen on ", address.text, ": ", error.code().message()));
  }
}

void Listener::listen_on_path(const std::string& path) {
  const asio::local::stream_protocol::endpoint endpoint(path);
  const std::filesystem::path file = as_path(path);
  std::error_code error;
  if (std::filesystem::is_socket(file, error)) {
    // A socket that nobody answers was left by a server that was killed.
    asio::local::stream_protocol::socket(acceptor.get_executor()).connect(endpoint, error);
    if (error == asio::error::connection_refused) std::filesystem::remove(file);
  }
  acceptor.open(endpoint.protocol());
  acceptor.bind(endpoint);
  socket_file_ = file;
  std::filesystem::permissions(
      file, std::filesystem::perms::owner_read | std::filesystem::perms::owner_write, error);
  address_ = "unix:" + path;
}

void Listener::listen_on_port(const Address& address) {
  const HostAndPort parts = split_address(address.text);
  asio::ip::tcp::resolver resolver(acceptor.get_executor());
  asio::ip::tcp::endpoint endpoint = *resolver.resolve(parts.host, parts.port).begin();
  if (!endpoint.address().is_loopback() && address.token.empty()) {
    throw Error("bad-address", address.text +
                                   " can be reached from other machines, so it needs a "
                                   "token: set DITHER_TOKEN, or give --token-file");
  }
  acceptor.open(endpoint.protocol());
  allow_restart(acceptor);
  acceptor.bind(endpoint);
  const auto bound = acceptor.local_endpoint();
  std::memcpy(endpoint.data(), bound.data(), bound.size());
  const std::string host = endpoint.address().to_string();
  address_ = concat(endpoint.address().is_v6() ? "[" + host + "]" : host, ":", endpoint.port());
}

void Listener::close() noexcept {
  std::error_code ignored;
  acceptor.close(ignored);
  if (!socket_file_.empty()) std::filesystem::remove(socket_file_, ignored);
  socket_file_.clear();
}

}  // namespace dither::detail

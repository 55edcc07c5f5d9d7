#include "adapters/system/ports.hpp"

#include <poll.h>
#include <sys/file.h>

#include "adapters/system/platform/posix/baud_rate.hpp"

namespace dither::detail {
namespace {

bool is_readable(int fd) {
  pollfd ready{fd, POLLIN, 0};
  return ::poll(&ready, 1, 0) > 0;
}

}  // namespace

bool has_input(asio::generic::stream_protocol::socket& socket) {
  return is_readable(socket.native_handle());
}

bool has_input(asio::serial_port& port) { return is_readable(port.native_handle()); }

std::string port_name(const std::string& name, const std::filesystem::path& folder) {
  return folder / name;
}

bool claim(asio::serial_port& port) {
  return ::flock(port.native_handle(), LOCK_EX | LOCK_NB) == 0;
}

bool set_baud_rate(asio::serial_port& port, unsigned baud) {
  std::error_code unnamed;
  port.set_option(asio::serial_port::baud_rate(baud), unnamed);
  return !unnamed || set_any_baud_rate(port.native_handle(), baud);
}

void allow_restart(asio::basic_socket_acceptor<asio::generic::stream_protocol>& acceptor) {
  acceptor.set_option(asio::socket_base::reuse_address(true));
}

}  // namespace dither::detail

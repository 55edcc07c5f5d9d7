#include "adapters/system/ports.hpp"

namespace dither::detail {

bool has_input(asio::generic::stream_protocol::socket& socket) {
  fd_set readable;
  FD_ZERO(&readable);
  FD_SET(static_cast<SOCKET>(socket.native_handle()), &readable);
  timeval no_wait{};
  return ::select(0, &readable, nullptr, nullptr, &no_wait) > 0;
}

// A port that has failed counts, so that a read can say how.
bool has_input(asio::serial_port& port) {
  DWORD errors = 0;
  COMSTAT queues{};
  return !::ClearCommError(port.native_handle(), &errors, &queues) || queues.cbInQue > 0;
}

std::string port_name(const std::string& name, const std::filesystem::path& /*folder*/) {
  return name;
}

// Windows opens a port for one program at a time.
bool claim(asio::serial_port& /*port*/) { return true; }

bool set_baud_rate(asio::serial_port& port, unsigned baud) {
  std::error_code refused;
  port.set_option(asio::serial_port::baud_rate(baud), refused);
  return !refused;
}

// Windows allows that already, and its SO_REUSEADDR would let a second server take the port.
void allow_restart(asio::basic_socket_acceptor<asio::generic::stream_protocol>& /*acceptor*/) {}

}  // namespace dither::detail

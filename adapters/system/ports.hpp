#pragma once

#include <utility>

#include <asio/basic_socket_acceptor.hpp>
#include <asio/generic/stream_protocol.hpp>
#include <asio/serial_port.hpp>
#include <filesystem>
#include <string>

// What Asio leaves to the platform.
namespace dither::detail {

/// Whether a read would return at once.
bool has_input(asio::generic::stream_protocol::socket& socket);
bool has_input(asio::serial_port& port);

/// The port that a study in `folder` means by `name`: a path, or on Windows a name such as COM3.
std::string port_name(const std::string& name, const std::filesystem::path& folder);

/// Returns false if another program holds the port.
bool claim(asio::serial_port& port);
/// Returns false if its driver refuses the rate.
bool set_baud_rate(asio::serial_port& port, unsigned baud);

/// Lets a server that has just ended be started again on its port, but never two at once.
void allow_restart(asio::basic_socket_acceptor<asio::generic::stream_protocol>& acceptor);

}  // namespace dither::detail

#pragma once

#include <string>
#include <string_view>

namespace dither::detail {

struct HostAndPort {
  std::string host;
  std::string port;
};

/// "HOST:PORT", "[::1]:PORT", or ":PORT" or "PORT" for loopback. Throws Error ("bad-address").
HostAndPort split_address(std::string_view text);

/// Compares in a time that depends on the length of `given` alone.
bool same_secret(std::string_view given, std::string_view secret);

}  // namespace dither::detail

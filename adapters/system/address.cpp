#include "adapters/system/address.hpp"

#include <charconv>
#include <cstdint>

#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

HostAndPort split_address(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  std::string_view host = colon == text.npos ? "" : text.substr(0, colon);
  const std::string_view port = text.substr(colon + 1);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  std::uint16_t number = 0;
  const auto [end, error] = std::from_chars(port.data(), port.data() + port.size(), number);
  if (error != std::errc() || end != port.data() + port.size() || host.find('/') != host.npos) {
    throw Error("bad-address", in_quotes(text) + " is not HOST:PORT, with a port up to 65535");
  }
  return {std::string(host.empty() || host == "localhost" ? "127.0.0.1" : host), std::string(port)};
}

bool same_secret(std::string_view given, std::string_view secret) {
  if (secret.empty()) return false;
  // Volatile keeps the compiler from leaving the loop at the first difference.
  volatile std::size_t difference = given.size() ^ secret.size();
  for (std::size_t k = 0; k < given.size(); ++k) {
    difference = difference | static_cast<unsigned char>(given[k] ^ secret[k % secret.size()]);
  }
  return difference == 0;
}

}  // namespace dither::detail

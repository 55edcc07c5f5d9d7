#include "adapters/records/journal/record.hpp"

#include <algorithm>

#ifndef DITHER_HEADER_ONLY_LIBRARIES
#include <zlib.h>
#else
#include <boost/crc.hpp>
#endif

namespace dither::detail {

std::uint32_t crc_of(std::uint32_t crc, std::string_view bytes) {
#ifndef DITHER_HEADER_ONLY_LIBRARIES
  return static_cast<std::uint32_t>(
      ::crc32_z(crc, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
#else
  std::uint32_t remainder = 0;  // Boost takes it with its bits reversed.
  for (int bit = 0; bit < 32; ++bit) remainder = remainder << 1 | (~crc >> bit & 1);
  boost::crc_32_type sum(remainder);
  sum.process_bytes(bytes.data(), bytes.size());
  return sum.checksum();
#endif
}

std::array<char, 18> seal_of(std::string_view body) {
  std::array<char, 18> seal{};
  std::ranges::copy(std::string_view(R"(,"crc":"00000000"})"), seal.begin());
  std::uint32_t crc = crc_of(0, body);
  for (std::size_t at = 15; at >= 8; --at, crc >>= 4) seal[at] = "0123456789abcdef"[crc & 0xf];
  return seal;
}

bool is_sealed(std::string_view line) {
  constexpr std::size_t seal_size = 18;
  if (line.size() <= seal_size) return false;
  const auto seal = seal_of(line.substr(0, line.size() - seal_size));
  return line.ends_with(std::string_view(seal.data(), seal.size()));
}

}  // namespace dither::detail

#include "adapters/records/journal/record.hpp"

#include <zlib.h>

#include <algorithm>

namespace dither::detail {

std::array<char, 18> seal_of(std::string_view body) {
  std::array<char, 18> seal{};
  std::ranges::copy(std::string_view(R"(,"crc":"00000000"})"), seal.begin());
  uLong crc = ::crc32_z(0, reinterpret_cast<const Bytef*>(body.data()), body.size());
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

#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "engine/text/text.hpp"

// The commands of a Prologix GPIB bridge, on USB or Ethernet. Lines that begin with ++ are for the
// bridge itself, and the rest go to the instrument that was last addressed.
namespace dither::detail::prologix {

/// The longest that the bridge will wait for an instrument to talk.
inline constexpr std::chrono::milliseconds longest_read{3000};

/// Makes it the controller, and has it read only when told: by itself it would address an
/// instrument to talk after every command, which is an error in IEEE 488.2. Saving is turned off
/// first, or each change of address would wear its EEPROM.
inline constexpr std::string_view configure =
    "++savecfg 0\n++mode 1\n++auto 0\n++eoi 1\n++eos 3\n++eot_enable 1\n++eot_char 10\n"
    "++read_tmo_ms 3000\n";

inline constexpr std::string_view read = "++read eoi\n";
/// Empties the instrument's output queue.
inline constexpr std::string_view clear = "++clr";
/// Its answer never changes, and comes after anything that an instrument was still sending.
inline constexpr std::string_view version = "++ver";

inline std::string address(unsigned instrument) { return concat("++addr ", instrument, "\n"); }

/// The bridge would swallow these characters, the sign of a number among them.
inline std::string escaped(std::string_view message) {
  constexpr char escape = '\x1b';
  std::string line;
  for (const char c : message) {
    if (c == '\r' || c == '\n' || c == '+' || c == escape) line += escape;
    line += c;
  }
  return line + "\n";
}

}  // namespace dither::detail::prologix

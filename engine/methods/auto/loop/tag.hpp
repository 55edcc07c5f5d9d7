#pragma once

#include <algorithm>
#include <cstdint>

namespace dither::detail {

/// What a pair is for.
enum class Role : std::uint8_t {
  foreign,  ///< The search did not plan it.
  probe,    ///< It is one of its round's plan.
  extra,    ///< It tells the models of the region, outside the plan.
  check,    ///< It reads the end of a move.
  start,    ///< It reads the start.
  rival,
  survey,
  common_mode,
  sounding,
  visit,  ///< It reads the start, or the centre straight after that.
  sweep,
  census,
  exploration,
  trial  ///< It reads a setting that may be good enough.
};

/// The search's note on a pair, which a Slot keeps as bits.
struct Tag {
  Role role;
  std::uint32_t number = 0;
  std::uint64_t round = 0;

  [[nodiscard]] std::uint64_t packed() const {
    return round << 32 | std::min<std::uint64_t>(number, 0xfffffff) << 4 |
           static_cast<std::uint64_t>(role);
  }
  static Tag of(std::uint64_t bits) {
    return {static_cast<Role>(bits & 0xf), static_cast<std::uint32_t>(bits) >> 4, bits >> 32};
  }
};

}  // namespace dither::detail

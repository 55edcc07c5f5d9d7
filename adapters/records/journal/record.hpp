#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "adapters/formats/text/json.hpp"

namespace dither::detail {

inline constexpr int journal_format = 1;

/// How every journal begins, which is how one is told from any other file.
inline constexpr std::string_view journal_opening = R"({"n":1,"type":"header")";

struct Header {
  int method = 0;
  Json study;
  std::vector<Observation> earlier;
};

/// Any record after the header. Only the members of its type are meaningful.
struct Record {
  enum class Type : std::uint8_t { ask, tell, fail, skip, trip, resume, end };

  [[nodiscard]] const Reading* side(Side which) const {
    const auto k = static_cast<std::size_t>(which);
    return type == Type::tell && has[k] ? &readings[k] : nullptr;
  }

  [[nodiscard]] bool skips(Side which) const {
    return type == Type::skip && has[static_cast<std::size_t>(which)];
  }

  Type type = Type::ask;
  double time = 0;            ///< Seconds since 1970.
  Pair pair;                  ///< Its id serves ask, tell, fail and skip.
  std::array<bool, 2> has{};  ///< The sides that are told, or skipped.
  std::array<Reading, 2> readings;
  std::string text;          ///< Why a pair failed or was skipped, or a run tripped or ended.
  std::uint64_t budget = 0;  ///< On resume.
  int method = 0;            ///< On resume.
  bool bars = false;     ///< On resume: the settings of the trips so far are barred from here on.
  bool latches = false;  ///< On a trip.
  Vector setting;        ///< On a trip; empty if it is not known.
  StopReason reason = StopReason::none;
  Vector estimate;  ///< At an end.
};

/// The closing `,"crc":"xxxxxxxx"}` for a record whose text so far is `body`.
std::array<char, 18> seal_of(std::string_view body);

bool is_sealed(std::string_view line);

}  // namespace dither::detail

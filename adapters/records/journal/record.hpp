#pragma once

#include <array>
#include <cstdint>
#include <optional>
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
  /// Where the run stood when a change of study left it none of its readings.
  std::optional<Vector> fresh_start;
};

/// What an operator has done to a run, or what a run has found. None changes a reading.
enum class Happening : std::uint8_t { pause, proceed, finish, go_to, found };
inline constexpr auto happening_names =
    std::to_array<std::string_view>({"pause", "continue", "finish", "goto", "found"});

/// Any record after the header. Only the members of its type are meaningful.
struct Record {
  /// The last three revise what came before them.
  enum class Type : std::uint8_t {
    ask,
    tell,
    fail,
    skip,
    trip,
    resume,
    end,
    add,
    event,
    amend,
    withdraw,
    change
  };

  [[nodiscard]] bool is_revision() const { return type >= Type::amend; }
  [[nodiscard]] bool settles_sides() const { return type == Type::tell || type == Type::skip; }
  [[nodiscard]] const Reading* side(Side which) const {
    const auto k = static_cast<std::size_t>(which);
    return told[k] ? &readings[k] : nullptr;
  }
  [[nodiscard]] bool skips(Side which) const { return skipped[static_cast<std::size_t>(which)]; }

  Type type = Type::ask;
  std::uint64_t number = 0;
  double time = 0;  ///< Seconds since 1970.
  Pair pair;        ///< Its id is 0 in a record that is about no pair.
  std::array<bool, 2> told{}, skipped{};
  std::array<Reading, 2> readings;  ///< An added measurement has the first.
  std::uint64_t addition = 0;       ///< Which one is added or withdrawn, from 1.
  std::string text;          ///< Why a pair failed or was skipped, or a run tripped or ended.
  std::uint64_t budget = 0;  ///< On resume.
  int method = 0;            ///< On resume, and on a change.
  bool bars = false;     ///< On resume: the settings of the trips so far are barred from here on.
  bool latches = false;  ///< On a trip.
  Vector setting;        ///< Of an addition, a trip or an event; empty if it is not known.
  Vector context;        ///< For which a pair was asked; empty if none was given.
  Happening happening = Happening::pause;
  StopReason reason = StopReason::none;
  Vector estimate;  ///< At an end, and at a change.
  Json study;       ///< On a change.

  // What the reader knows of it from the records that follow.
  bool is_revised = false;    ///< One of them is a revision.
  bool is_withdrawn = false;  ///< Its pair or addition was taken back, or no longer applies.
  bool is_news = false;  ///< It is a revision, and the records before it were given without it.
};

/// Continues a CRC-32, which begins at 0.
std::uint32_t crc_of(std::uint32_t crc, std::string_view bytes);

/// The closing `,"crc":"xxxxxxxx"}` for a record whose text so far is `body`.
std::array<char, 18> seal_of(std::string_view body);

bool is_sealed(std::string_view line);

}  // namespace dither::detail

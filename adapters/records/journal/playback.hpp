#pragma once

#include <optional>

#include "adapters/records/journal/reader.hpp"
#include "adapters/records/journal/recent_losses.hpp"
#include "dither/optimiser.hpp"

namespace dither::detail {

/// Rebuilds a run by feeding a journal's records to a fresh optimiser.
/// Where the recorded pairs are not the ones that it would ask, it takes the recorded ones.
class Playback {
 public:
  /// With the journal's own study, less any part that was code. Whenever that is the same as
  /// `given`, which may hold code, it takes `given`.
  explicit Playback(const JournalReader& reader, std::optional<Study> given = {});

  /// Applies the record that `reader` has just pulled. A revision that is news takes a whole
  /// replay.
  void apply(const JournalReader& reader);
  void apply_all(JournalReader& reader);

  /// Whether the latest records are from this version of the study's method.
  [[nodiscard]] bool is_current() const;

 private:
  std::optional<Study> given_;

 public:
  Optimiser optimiser;
  int method;            ///< The version that wrote the latest records.
  bool complete = true;  ///< False if code that the run had is missing here.
  bool closed = false;   ///< Whether the latest record is an end.
  bool is_paused = false;
  Vector found;  ///< Where the first run found the rig; empty if that is not on record.
  bool verify_ends = false;
  /// The first record of this method version that differs from what it gives now; empty if none.
  std::string difference;
  double seconds_running = 0;  ///< Leaving out pauses, and the breaks before a resumption.
  double last_time = 0;
  RecentLosses recent;

 private:
  void start_over(const JournalReader& reader);
  void apply_to_pair(const JournalReader& reader);
  void apply_ask(const JournalReader& reader);
  void make_room_for(PairId id);
  void apply_event(const Record& record);
  void apply_end(const JournalReader& reader);
};

/// Tells whichever sides are not null, together.
void tell_sides(Optimiser& optimiser, PairId id, const Reading* plus, const Reading* minus);

/// What to do about a changed study, for a command that writes the journal and one that only reads
/// it.
inline constexpr std::string_view accept_here =
    "give --accept-changes to go on with the readings that still apply";
inline constexpr std::string_view accept_elsewhere =
    "first have run, serve or ask accept it, which keeps the readings that still apply";

/// Throws Error ("study-changed"), with the differences, unless `study` is the journal's.
void require_same_study(const JournalReader& reader, const Study& study, std::string_view advice);

}  // namespace dither::detail

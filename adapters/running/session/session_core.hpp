#pragma once

#include <chrono>
#include <memory>
#include <optional>

#include "adapters/records/journal/cache.hpp"
#include "adapters/records/journal/writer.hpp"
#include "dither/session.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

/// Readings as a journal has them. A loss that the study makes for itself is left out, and one that
/// was told all the same is kept as a note.
class AsRecorded {
 public:
  AsRecorded(const Study& study, const Reading* plus, const Reading* minus) : given_{plus, minus} {
    for (std::size_t k = 0; k < given_.size() && !study.outputs.empty(); ++k) {
      if (given_[k] == nullptr) continue;
      Reading& own = own_[k].emplace(*given_[k]);
      take_limits_from_outputs(study, own);
      if (!derives_loss(study)) continue;
      if (std::isfinite(own.loss) && own.loss != 0)
        own.notes.emplace_back("loss", to_text(own.loss));
      own.loss = missing;
    }
  }

  /// Null for a side that was not given.
  const Reading* operator[](std::size_t k) const {
    const std::optional<Reading>& own = own_[k];
    return own ? &*own : given_[k];
  }

 private:
  std::array<const Reading*, 2> given_;
  std::array<std::optional<Reading>, 2> own_;
};

/// A Session's workings. Its calls only gather records, so that the driver and the server can
/// group many under one sync: nothing may be acknowledged before commit().
struct SessionCore {
  /// What opening a journal does with the state that it was left in.
  enum class Reopen : std::uint8_t {
    afresh,    ///< Pairs that were out are asked again, and a stop or an unlatched trip is lifted.
    mid_study  ///< As one of many short calls: pairs stay out, and a trip stands.
  };

  SessionCore(Study study, const SessionOptions& options, Reopen reopen = Reopen::afresh);
  static SessionCore& of(Session& session) { return *session.core_; }

  /// `context` may be empty.
  const Pair* ask(const Vector& context = {});
  /// Hands out that very pair, which has been asked before and has come back.
  void ask_again(PairId id);
  /// Either side may be null.
  void tell(PairId id, const Reading* plus, const Reading* minus);
  void tell_difference(PairId id, double difference);
  void fail(PairId id, std::string_view reason);
  /// Without a side, all that are not yet told.
  void skip(PairId id, std::optional<Side> side, std::string_view reason);
  Addition add(const Observation& observation);
  /// Unlike the others, this is on disk when it returns.
  void trip(Trip fired);
  /// Goes on, to a budget of `pairs`, after a stop or a trip.
  void resume(std::uint64_t pairs);
  /// While a run is paused it hands out no pair, and its time limit waits. These three are on disk
  /// when they return.
  void set_paused(bool paused);
  /// Ends the run as finished.
  void conclude();
  void note(Happening happening, const Vector& setting = {});
  [[nodiscard]] bool is_paused() const { return paused_at_.has_value(); }
  Result end(StopReason reason, std::string message);
  /// end(), and commit().
  Result finish(StopReason reason, std::string message);

  // These replay the journal, and leave what they record on disk.
  /// Either side may be null. Returns what each side read before, unless it was skipped.
  std::array<std::optional<Reading>, 2> amend(PairId id, const Reading* plus, const Reading* minus);
  void withdraw(PairId id);
  void withdraw_addition(std::uint64_t number);

  void write();
  void commit();
  /// Does whichever of the two a tell is worth, or neither.
  void keep(PairId told, bool costly);
  [[nodiscard]] bool needs_sync() const { return writer && writer->needs_sync(); }

  std::vector<std::string> notices;
  std::optional<JournalWriter> writer;
  std::optional<JournalCache> cache;  ///< Only for one of many short calls.
  std::uint64_t revision = 0;         ///< Goes up with anything that may change the result.
  bool resumed = false;
  bool closed = false;        ///< Whether the journal's last record is an end.
  RecentLosses recent;        ///< As of the opening.
  double seconds_before = 0;  ///< How long the run had gone on by then.
  Vector found;               ///< Where the first run found the rig; empty if that is not known.
  /// Where a server's clients are to take their rigs during a pause, and a count of such orders.
  Json destination;
  std::uint64_t destinations = 0;
  Optimiser optimiser;

 private:
  Optimiser open(Study study, const SessionOptions& options, Reopen reopen);
  Playback accept_changes(JournalWriter& journal, const JournalReader& reader, const Study& study,
                          const Playback& before);
  JournalWriter& journal_for(std::string_view action);
  void replay();
  void note_change() {
    closed = false;
    ++revision;
  }
  void record_new_trips();
  void watch_clock();

  std::size_t recorded_trips_ = Internals::trips(optimiser).size();
  std::chrono::steady_clock::time_point opened_ = std::chrono::steady_clock::now();
  std::optional<std::chrono::steady_clock::time_point> paused_at_;
  /// Drivers and servers hold references to the study of an optimiser that replay() replaces.
  std::vector<std::shared_ptr<const void>> former_studies_;
};

/// The file that says how to reach the run that holds `journal`.
inline std::filesystem::path control_path(std::filesystem::path journal) {
  return journal += ".control";
}

/// Plays a whole journal under `study`, with all of its revisions.
Playback play_journal(const std::filesystem::path& journal, const Study& study);

}  // namespace dither::detail

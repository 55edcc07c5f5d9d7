#pragma once

#include <memory>
#include <optional>

#include "adapters/records/journal/cache.hpp"
#include "adapters/records/journal/writer.hpp"
#include "dither/session.hpp"

namespace dither::detail {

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

  const Pair* ask();
  /// Either side may be null.
  void tell(PairId id, const Reading* plus, const Reading* minus);
  void fail(PairId id, std::string_view reason);
  /// Without a side, all that are not yet told.
  void skip(PairId id, std::optional<Side> side, std::string_view reason);
  /// Unlike the others, this is on disk when it returns.
  void trip(Trip fired);
  Result end(StopReason reason, std::string message);
  /// end(), and commit().
  Result finish(StopReason reason, std::string message);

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
  bool closed = false;  ///< Whether the journal's last record is an end.
  Optimiser optimiser;

 private:
  Optimiser open(Study study, const SessionOptions& options, Reopen reopen);
  void note_change() {
    closed = false;
    ++revision;
  }
  void record_new_trips();

  std::size_t recorded_trips_ = Internals::trips(optimiser).size();
};

}  // namespace dither::detail

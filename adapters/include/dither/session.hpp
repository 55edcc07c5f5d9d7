#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "dither/optimiser.hpp"

namespace dither {

namespace detail {
struct SessionCore;
}

struct SessionOptions {
  SessionOptions(std::filesystem::path file = {}) : journal(std::move(file)) {}
  SessionOptions(const char* file) : journal(file) {}

  std::filesystem::path journal;  ///< Resumed if it exists. Empty keeps no journal.
  /// False skips fdatasync: the journal then survives the process, but not a power cut.
  bool sync = true;
  std::vector<Observation> earlier;  ///< Warm-starts a new run; a resumed one has its own.
  bool lift_latch = false;           ///< Goes on after a trip of a constraint with `latch`.
  bool accept_changes = false;       ///< Goes on in the journal though the study has been edited.
};

/// A measurement at a setting of your own, as the journal has it.
struct Addition {
  Addition(std::uint64_t count = 0, bool used = true) : number(count), is_used(used) {}

  std::uint64_t number;  ///< Counts from 1.
  bool is_used;          ///< False if the method cannot learn from it.
};

/// An Optimiser whose every ask, tell and failure is in a journal before the call returns.
/// One thread at a time may use it. After a write has failed, every call throws.
class Session {
 public:
  /// Draws a seed if the study has none. Throws Error if the journal is locked by another process,
  /// is damaged, or belongs to another study.
  explicit Session(Study study, const SessionOptions& options = {});
  Session(Session&& other) noexcept;
  Session& operator=(Session&& other) noexcept;
  ~Session();

  /// As Optimiser's. After a resume, pairs that were out are asked again first.
  [[nodiscard]] const Pair* ask();
  [[nodiscard]] const Pair* ask(const Vector& context);
  [[nodiscard]] bool ready() const { return optimiser().ready(); }
  void tell(PairId id, const Reading& plus, const Reading& minus);
  void tell(PairId id, Side side, const Reading& reading);
  void fail(PairId id, std::string_view reason);
  void skip(PairId id, std::string_view reason);
  void skip(PairId id, Side side, std::string_view reason);
  void release(PairId id);
  void tell_difference(PairId id, double difference);
  Addition add(const Observation& observation);

  /// Corrects what was told, or takes it back; the run goes on as if it had always been so. These
  /// need a journal, take as long as its replay, and end the life of any pair that ask() has given.
  void amend(PairId id, const Reading& plus, const Reading& minus);
  void amend(PairId id, Side side, const Reading& reading);
  void withdraw(PairId id);
  void withdraw(const Addition& addition);

  /// Stops the run, unless it is over already, and records its result.
  Result finish(StopReason reason = StopReason::request, std::string message = {});

  [[nodiscard]] const Optimiser& optimiser() const;
  [[nodiscard]] Result result() const { return optimiser().result(); }

  [[nodiscard]] Result result(const Vector& context) const { return optimiser().result(context); }

  /// What a person should know of how the journal was opened, such as a torn last record.
  [[nodiscard]] const std::vector<std::string>& notices() const;

 private:
  friend struct detail::SessionCore;
  std::unique_ptr<detail::SessionCore> core_;
};

}  // namespace dither

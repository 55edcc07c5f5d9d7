#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "adapters/running/session/session_core.hpp"
#include "dither/source_options.hpp"

namespace dither::detail {

/// Who holds each pair that is out, until when, and what becomes of it if they go.
class Leases {
 public:
  using Clock = std::chrono::steady_clock;
  using Holder = const void*;
  using Notify = std::function<void(const std::string&)>;

  /// With no `length`, a lease never runs out.
  explicit Leases(SessionCore& session, std::optional<Duration> length = {}, Notify notify = {});

  [[nodiscard]] std::optional<Duration> length() const { return length_; }

  /// The next pair, as SessionCore::ask().
  const Pair* lend(Holder holder, const Vector& context = {});
  /// Begins the pair's lease again. If nobody holds it by now, `holder` does.
  void renew(PairId id, Holder holder);
  /// Takes the pair back at no cost, if `holder` has it.
  void release(PairId id, Holder holder);
  /// Changes nothing if the pair has since gone to another, whose work would be lost.
  void fail(PairId id, Holder holder, std::string_view reason);

  /// A side has been told by `request`; the same text again is no second reading.
  void note_reading(PairId id, std::string_view request);
  /// `request` was refused, since that side had been told already.
  void note_late_reading(PairId id, std::string_view request);
  /// Ends the lease if the pair is complete.
  void settle(PairId id);

  /// The holder's connection has closed.
  void lose(Holder holder);
  void expire(Clock::time_point now);
  [[nodiscard]] std::optional<Clock::time_point> next_expiry() const;
  void release_all();

  /// For the result. Empty unless a pair was measured twice.
  [[nodiscard]] std::string warning() const;

 private:
  struct Lease {
    Holder holder = nullptr;                 ///< The latest, unless it is known to be done.
    std::optional<Clock::time_point> until;  ///< Unset while the pair waits to be asked.
    bool is_renewed = false;                 ///< By the latest holder.
    bool has_lapsed = false;                 ///< An earlier holder may still be measuring.
    unsigned deaths = 0;
  };

  [[nodiscard]] Clock::time_point deadline() const;
  void take_back(PairId id);
  void count_death(PairId id);
  void notify(const std::string& text) const;

  SessionCore& session_;
  std::optional<Duration> length_;
  Notify notify_;
  std::map<PairId, Lease> leases_;
  /// Pairs that went to a second holder, with a hash of the last tell that counted.
  std::map<PairId, std::size_t> contested_;
  std::uint64_t measured_twice_ = 0;
  unsigned skipped_in_a_row_ = 0;
};

}  // namespace dither::detail

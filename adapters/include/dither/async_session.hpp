#pragma once

#include <memory>
#include <optional>
#include <string>

#include "dither/async.hpp"
#include "dither/session.hpp"

namespace dither {

namespace detail {
class SessionStrand;
}

/// A Session that many coroutines, on any threads, may share. Each operation takes any completion
/// token and completes with an std::exception_ptr first. One that is cancelled gives
/// std::system_error (`operation_aborted`). The journal is synced on a thread of its own.
class AsyncSession {
 public:
  AsyncSession(const asio::any_io_executor& executor, Session session);
  AsyncSession(const AsyncSession&) = delete;
  AsyncSession& operator=(const AsyncSession&) = delete;
  /// Aborts the asks that wait; tells under way still complete. As with a socket, the executor's
  /// context must outlive this object.
  ~AsyncSession();

  /// Waits until there is a pair, or the run is over. Gives a PairLease.
  template <typename Token>
  auto async_ask(Token&& token) {
    return detail::initiate<PairLease>(executor_, ask(), std::forward<Token>(token));
  }

  /// Completes once the readings are on disk. Cancelling ends the wait, but they still count.
  template <detail::NumberOrNamedReading Plus, detail::NumberOrNamedReading Minus, typename Token>
  auto async_tell(PairId id, Plus&& plus, Minus&& minus, Token&& token) {
    return detail::initiate<>(executor_, tell(id, Reading(plus), Reading(minus)),
                              std::forward<Token>(token));
  }

  template <detail::NumberOrNamedReading One, typename Token>
  auto async_tell(PairId id, Side side, One&& reading, Token&& token) {
    std::optional<Reading> plus;
    std::optional<Reading> minus;
    (side == Side::plus ? plus : minus).emplace(reading);
    return detail::initiate<>(executor_, tell(id, std::move(plus), std::move(minus)),
                              std::forward<Token>(token));
  }

  template <typename Token>
  auto async_fail(PairId id, std::string_view reason, Token&& token) {
    return detail::initiate<>(executor_, fail(id, std::string(reason)), std::forward<Token>(token));
  }

  /// Without a side, every side that has not been told is skipped.
  template <typename Token>
  auto async_skip(PairId id, std::optional<Side> side, std::string_view reason, Token&& token) {
    return detail::initiate<>(executor_, skip(id, side, std::string(reason)),
                              std::forward<Token>(token));
  }

  /// These hold the session's strand for as long as a replay of the journal takes.
  template <detail::NumberOrNamedReading Plus, detail::NumberOrNamedReading Minus, typename Token>
  auto async_amend(PairId id, Plus&& plus, Minus&& minus, Token&& token) {
    return detail::initiate<>(executor_, amend(id, Reading(plus), Reading(minus)),
                              std::forward<Token>(token));
  }

  template <typename Token>
  auto async_withdraw(PairId id, Token&& token) {
    return detail::initiate<>(executor_, withdraw(id), std::forward<Token>(token));
  }

  /// Gives the Result so far.
  template <typename Token>
  auto async_status(Token&& token) {
    return detail::initiate<Result>(executor_, conclude(false), std::forward<Token>(token));
  }

  /// Stops the run, unless it is over already, and records and gives its Result.
  template <typename Token>
  auto async_finish(Token&& token) {
    return detail::initiate<Result>(executor_, conclude(true), std::forward<Token>(token));
  }

 private:
  friend class detail::ThreadedSession;

  detail::StarterOf<PairLease> ask();
  detail::StarterOf<> tell(PairId id, std::optional<Reading> plus, std::optional<Reading> minus);
  detail::StarterOf<> fail(PairId id, std::string reason);
  detail::StarterOf<> skip(PairId id, std::optional<Side> side, std::string reason);
  detail::StarterOf<> amend(PairId id, const Reading& plus, const Reading& minus);
  detail::StarterOf<> withdraw(PairId id);
  detail::StarterOf<Result> conclude(bool finish);

  asio::any_io_executor executor_;
  std::shared_ptr<detail::SessionStrand> shared_;
};

}  // namespace dither

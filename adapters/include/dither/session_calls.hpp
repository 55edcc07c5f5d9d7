#pragma once

#include <array>
#include <concepts>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "dither/session.hpp"

// The calls of AsyncSession and BoostSession, which are a Session's own. This names neither Asio,
// so it may be included with either.
namespace dither {

/// A pair that has been asked, or null once the run is over. If the last copy goes before the pair
/// is told, as when its holder throws or is cancelled, the pair goes to the next who asks.
using PairLease = std::shared_ptr<const Pair>;

namespace detail {

template <typename... Values>
using CompletionOf = std::function<void(std::exception_ptr, Values...)>;
using Canceller = std::function<void()>;

/// Starts an operation and returns how to cancel it. Both are safe from any thread.
template <typename... Values>
using StarterOf = std::function<Canceller(CompletionOf<Values...>)>;

/// A Reading needs a name: g++ 12 frees some temporaries in a `co_await` twice.
template <typename T>
concept NumberOrNamedReading =
    std::is_arithmetic_v<std::remove_cvref_t<T>> ||
    (std::is_lvalue_reference_v<T> && std::same_as<std::remove_cvref_t<T>, Reading>);

class SessionStrand;

/// A session's calls as operations that run on its strand.
struct SessionOperations {
  using Sides = std::array<std::optional<Reading>, 2>;

  static Sides one_side(Side side, const Reading& reading) {
    Sides sides;
    sides.at(static_cast<std::size_t>(side)) = reading;
    return sides;
  }

  [[nodiscard]] StarterOf<PairLease> ask(Vector context = {}) const;
  [[nodiscard]] StarterOf<> tell(PairId id, Sides sides) const;
  [[nodiscard]] StarterOf<> tell_difference(PairId id, double difference) const;
  [[nodiscard]] StarterOf<> fail(PairId id, std::string reason) const;
  [[nodiscard]] StarterOf<> skip(PairId id, std::optional<Side> side, std::string reason) const;
  [[nodiscard]] StarterOf<Addition> add(Observation observation) const;
  [[nodiscard]] StarterOf<> amend(PairId id, Sides sides) const;
  [[nodiscard]] StarterOf<> withdraw(PairId id) const;
  [[nodiscard]] StarterOf<> withdraw(Addition addition) const;
  [[nodiscard]] StarterOf<Result> status() const;
  [[nodiscard]] StarterOf<Result> finish(StopReason reason, std::string message) const;

  std::shared_ptr<SessionStrand> strand;
  std::vector<std::string> notices;
};

/// `Owner` has the `operations()`, and `initiate` gives one of them its Asio's completion tokens.
/// Each completes with an std::exception_ptr first, and only once what it records is on disk.
template <typename Owner>
class SessionCalls {
 public:
  /// Waits until there is a pair, or the run is over. Gives a PairLease.
  template <typename Token>
  auto async_ask(Token&& token) {
    return start(calls().ask(), std::forward<Token>(token));
  }

  /// The same, for a context.
  template <typename Token>
  auto async_ask(const Vector& context, Token&& token) {
    return start(calls().ask(context), std::forward<Token>(token));
  }

  /// Cancelling ends the wait, but the readings still count.
  template <NumberOrNamedReading Plus, NumberOrNamedReading Minus, typename Token>
  auto async_tell(PairId id, Plus&& plus, Minus&& minus, Token&& token) {
    return start(calls().tell(id, {Reading(plus), Reading(minus)}), std::forward<Token>(token));
  }

  template <NumberOrNamedReading One, typename Token>
  auto async_tell(PairId id, Side side, One&& reading, Token&& token) {
    return start(calls().tell(id, SessionOperations::one_side(side, Reading(reading))),
                 std::forward<Token>(token));
  }

  template <typename Token>
  auto async_tell_difference(PairId id, double difference, Token&& token) {
    return start(calls().tell_difference(id, difference), std::forward<Token>(token));
  }

  template <typename Token>
  auto async_fail(PairId id, std::string_view reason, Token&& token) {
    return start(calls().fail(id, std::string(reason)), std::forward<Token>(token));
  }

  /// Without a side, every side that has not been told is skipped.
  template <typename Token>
  auto async_skip(PairId id, std::optional<Side> side, std::string_view reason, Token&& token) {
    return start(calls().skip(id, side, std::string(reason)), std::forward<Token>(token));
  }

  template <typename Token>
  auto async_skip(PairId id, std::string_view reason, Token&& token) {
    return async_skip(id, std::nullopt, reason, std::forward<Token>(token));
  }

  /// Gives an Addition.
  template <typename Token>
  auto async_add(const Observation& observation, Token&& token) {
    return start(calls().add(observation), std::forward<Token>(token));
  }

  /// These hold the session's strand for as long as a replay of the journal takes.
  template <NumberOrNamedReading Plus, NumberOrNamedReading Minus, typename Token>
  auto async_amend(PairId id, Plus&& plus, Minus&& minus, Token&& token) {
    return start(calls().amend(id, {Reading(plus), Reading(minus)}), std::forward<Token>(token));
  }

  template <NumberOrNamedReading One, typename Token>
  auto async_amend(PairId id, Side side, One&& reading, Token&& token) {
    return start(calls().amend(id, SessionOperations::one_side(side, Reading(reading))),
                 std::forward<Token>(token));
  }

  template <typename Token>
  auto async_withdraw(PairId id, Token&& token) {
    return start(calls().withdraw(id), std::forward<Token>(token));
  }

  template <std::same_as<Addition> Added, typename Token>
  auto async_withdraw(const Added& addition, Token&& token) {
    return start(calls().withdraw(addition), std::forward<Token>(token));
  }

  /// Gives the Result so far.
  template <typename Token>
  auto async_status(Token&& token) {
    return start(calls().status(), std::forward<Token>(token));
  }

  /// Stops the run, unless it is over already, and records and gives its Result.
  template <typename Token>
  auto async_finish(StopReason reason, std::string_view message, Token&& token) {
    return start(calls().finish(reason, std::string(message)), std::forward<Token>(token));
  }

  template <typename Token>
  auto async_finish(Token&& token) {
    return async_finish(StopReason::request, "", std::forward<Token>(token));
  }

  /// What a person should know of how the journal was opened.
  [[nodiscard]] const std::vector<std::string>& notices() const { return calls().notices; }

 private:
  friend Owner;
  SessionCalls() = default;

  [[nodiscard]] const SessionOperations& calls() const {
    return static_cast<const Owner*>(this)->operations();
  }

  template <typename... Values, typename Token>
  auto start(StarterOf<Values...> operation, Token&& token) {
    return static_cast<Owner*>(this)->template initiate<Values...>(std::move(operation),
                                                                   std::forward<Token>(token));
  }
};

}  // namespace detail
}  // namespace dither

#pragma once

#include <concepts>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "dither/session.hpp"

// What AsyncSession and BoostSession share. It names neither Asio, so it may be included with
// either.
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

/// An AsyncSession on a thread of its own, from which each operation completes.
class ThreadedSession {
 public:
  explicit ThreadedSession(Session session);
  ThreadedSession(const ThreadedSession&) = delete;
  ThreadedSession& operator=(const ThreadedSession&) = delete;
  /// Aborts the asks that wait, and waits for the tells that are under way.
  ~ThreadedSession();

  StarterOf<PairLease> ask();
  StarterOf<> tell(PairId id, std::optional<Reading> plus, std::optional<Reading> minus);
  StarterOf<> fail(PairId id, std::string reason);
  StarterOf<> skip(PairId id, std::optional<Side> side, std::string reason);
  StarterOf<Result> conclude(bool finish);

 private:
  struct Parts;
  std::shared_ptr<Parts> parts_;
};

}  // namespace detail
}  // namespace dither

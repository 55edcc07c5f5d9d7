#pragma once

#include "dither/async.hpp"
#include "dither/session.hpp"

namespace dither {

namespace detail {
class ThreadedSession;
}

/// A Session that many coroutines, on any threads, may share. Each of its calls, which are in
/// session_calls.hpp, takes any completion token. One that is cancelled gives
/// std::system_error (`operation_aborted`). The journal is synced on a thread of its own.
class AsyncSession : public detail::SessionCalls<AsyncSession> {
 public:
  AsyncSession(const asio::any_io_executor& executor, Session session);
  AsyncSession(const AsyncSession&) = delete;
  AsyncSession& operator=(const AsyncSession&) = delete;
  /// Aborts the asks that wait; tells under way still complete. As with a socket, the executor's
  /// context must outlive this object.
  ~AsyncSession();

 private:
  friend class detail::SessionCalls<AsyncSession>;
  friend class detail::ThreadedSession;

  [[nodiscard]] const detail::SessionOperations& operations() const { return operations_; }

  template <typename... Values, typename Token>
  auto initiate(detail::StarterOf<Values...> start, Token&& token) {
    return detail::initiate<Values...>(executor_, std::move(start), std::forward<Token>(token));
  }

  asio::any_io_executor executor_;
  detail::SessionOperations operations_;
};

}  // namespace dither

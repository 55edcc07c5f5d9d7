#pragma once

#include <utility>  // Boost 1.74 uses std::exchange without including it.

#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/associated_executor.hpp>
#include <boost/asio/async_result.hpp>
#include <boost/asio/post.hpp>
#include <boost/version.hpp>

#if BOOST_VERSION >= 107700
#include <boost/asio/associated_cancellation_slot.hpp>
#endif

#include "dither/threaded_session.hpp"

namespace dither {

/// AsyncSession for a program that uses Boost.Asio. Each operation takes any of its completion
/// tokens, and completes on the handler's executor, or else on `executor`. The session itself runs
/// on a thread of its own, and so do the study's functions. Cancellation needs Boost 1.77.
class BoostSession : public detail::SessionCalls<BoostSession> {
 public:
  BoostSession(boost::asio::any_io_executor executor, Session session)
      : executor_(std::move(executor)), session_(std::move(session)) {}

 private:
  friend class detail::SessionCalls<BoostSession>;

  [[nodiscard]] const detail::SessionOperations& operations() const {
    return session_.operations();
  }

  template <typename... Values, typename Token>
  auto initiate(detail::StarterOf<Values...> start, Token&& token) {
    namespace net = boost::asio;
    auto initiation = [executor = executor_,
                       start = session_.keeping_loop(std::move(start))](auto handler) {
      auto home = std::optional(net::prefer(net::get_associated_executor(handler, executor),
                                            net::execution::outstanding_work.tracked));
      auto cancel = std::make_shared<detail::Canceller>();
#if BOOST_VERSION >= 107700
      auto slot = net::get_associated_cancellation_slot(handler);
      if (slot.is_connected()) slot.assign([cancel](net::cancellation_type_t) { (*cancel)(); });
#endif
      // Both leave this shared state on completion, so that the session's thread keeps neither.
      auto waiting = std::make_shared<std::pair<decltype(handler), decltype(home)>>(
          std::move(handler), std::move(home));
      *cancel = start([waiting](const std::exception_ptr& error, Values... values) {
        net::post(*waiting->second, [own = std::move(waiting->first), error,
                                     ... values = std::move(values)]() mutable {
#if BOOST_VERSION >= 107700
          net::get_associated_cancellation_slot(own).clear();
#endif
          std::move(own)(error, std::move(values)...);
        });
        waiting->second.reset();
      });
    };
    return net::async_initiate<Token, void(std::exception_ptr, Values...)>(initiation, token);
  }

  boost::asio::any_io_executor executor_;
  detail::ThreadedSession session_;
};

}  // namespace dither

#pragma once

#include <utility>  // Asio 1.22 uses std::exchange without including it.

#include <asio/any_io_executor.hpp>
#include <asio/associated_cancellation_slot.hpp>
#include <asio/associated_executor.hpp>
#include <asio/async_result.hpp>
#include <asio/executor_work_guard.hpp>
#include <asio/post.hpp>
#include <exception>
#include <functional>
#include <memory>
#include <type_traits>

#include "dither/session_calls.hpp"

namespace dither::detail {

using Completion = CompletionOf<Result>;
using Starter = StarterOf<Result>;

/// Gives a type-erased operation Asio's completion tokens, so that only this much is a template.
template <typename... Values, typename Token>
auto initiate(const asio::any_io_executor& executor,
              std::type_identity_t<StarterOf<Values...>> start, Token&& token) {
  auto initiation = [executor, start = std::move(start)](auto handler) {
    auto slot = asio::get_associated_cancellation_slot(handler);
    auto home = asio::prefer(asio::get_associated_executor(handler, executor),
                             asio::execution::outstanding_work.tracked);
    auto held = std::make_shared<decltype(handler)>(std::move(handler));
    // The slot must be filled before the operation can complete on another thread.
    auto cancel = std::make_shared<Canceller>();
    if (slot.is_connected()) slot.assign([cancel](asio::cancellation_type_t) { (*cancel)(); });
    *cancel = start([held, home](const std::exception_ptr& error, Values... values) mutable {
      asio::post(home, [held = std::move(held), error, ... values = std::move(values)]() mutable {
        asio::get_associated_cancellation_slot(*held).clear();
        std::move (*held)(error, std::move(values)...);
      });
    });
  };
  return asio::async_initiate<Token, void(std::exception_ptr, Values...)>(initiation, token);
}

}  // namespace dither::detail

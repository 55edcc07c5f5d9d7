#include "adapters/system/waiting.hpp"

#include <asio/experimental/awaitable_operators.hpp>
#include <asio/redirect_error.hpp>

#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

// Asio's || waits for the first success, so a failure has to look like one to end the race.
asio::awaitable<void> capture(asio::awaitable<void> work, bool* finished,
                              std::exception_ptr* error) {
  try {
    co_await std::move(work);
    *finished = true;
  } catch (...) {
    *error = std::current_exception();
  }
}

}  // namespace

asio::awaitable<void> sleep_for(Duration duration) {
  if (duration <= Duration()) co_return;
  asio::steady_timer timer(co_await asio::this_coro::executor, duration);
  co_await timer.async_wait(asio::use_awaitable);
}

asio::awaitable<bool> within(Duration limit, asio::awaitable<void> work) {
  using asio::experimental::awaitable_operators::operator||;
  bool finished = false;
  std::exception_ptr error;
  asio::steady_timer timer(co_await asio::this_coro::executor, limit);
  auto race = capture(std::move(work), &finished, &error) || timer.async_wait(asio::use_awaitable);
  const auto winner = co_await std::move(race);
  if (winner.index() == 0 && error) std::rethrow_exception(error);
  co_return finished;
}

asio::awaitable<void> in_time(std::optional<Duration> limit, asio::awaitable<void> work) {
  if (!limit) co_return co_await std::move(work);
  const bool finished = co_await within(*limit, std::move(work));
  if (finished) co_return;
  throw Error("timeout", concat("timed out after ",
                                rounded(std::chrono::duration<double>(*limit).count()), " s"));
}

asio::awaitable<void> throw_if_cancelled() {
  const asio::cancellation_state state = co_await asio::this_coro::cancellation_state;
  if (state.cancelled() != asio::cancellation_type::none) {
    throw std::system_error(asio::error::operation_aborted);
  }
}

asio::awaitable<void> Event::wait() {
  std::error_code woken;
  auto token = asio::redirect_error(asio::use_awaitable, woken);
  co_await timer_.async_wait(token);
  co_await throw_if_cancelled();
}

}  // namespace dither::detail

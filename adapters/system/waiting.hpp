#pragma once

#include <utility>

#include <asio/awaitable.hpp>
#include <asio/steady_timer.hpp>
#include <asio/this_coro.hpp>
#include <asio/use_awaitable.hpp>
#include <optional>

#include "dither/source.hpp"

namespace dither::detail {

inline double in_seconds(Duration duration) {
  return std::chrono::duration<double>(duration).count();
}
inline Duration from_seconds(double seconds) {
  return std::chrono::ceil<Duration>(std::chrono::duration<double>(seconds));
}
inline double steady_seconds() {
  return in_seconds(std::chrono::steady_clock::now().time_since_epoch());
}

asio::awaitable<void> sleep_for(Duration duration);

/// Runs `work`, cancelling it after `limit`. Returns whether it finished; its exceptions pass on.
asio::awaitable<bool> within(Duration limit, asio::awaitable<void> work);

/// As within(), but throws Error ("timeout") if it did not finish. With no limit it just waits.
asio::awaitable<void> in_time(std::optional<Duration> limit, asio::awaitable<void> work);

/// Throws if the calling coroutine has been cancelled.
asio::awaitable<void> throw_if_cancelled();

/// Lets coroutines on one strand wait until another says that something has changed.
class Event {
 public:
  explicit Event(const asio::any_io_executor& executor)
      : timer_(executor, asio::steady_timer::time_point::max()) {}

  asio::awaitable<void> wait();
  void notify_all() { timer_.cancel(); }

 private:
  asio::steady_timer timer_;
};

}  // namespace dither::detail

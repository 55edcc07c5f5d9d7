#include "adapters/safety/device.hpp"

#include <algorithm>

namespace dither::detail {

asio::awaitable<void> take_lines(const Device& device, Line::Turn& turn) {
  for (const std::shared_ptr<Line>& line : device.lines) co_await turn.take(line);
}

asio::awaitable<void> in_turn(Device& device, asio::awaitable<void> call) {
  Line::Turn turn;
  co_await take_lines(device, turn);
  co_await device.connect();
  // Whoever had the line last may have opened it anew.
  if (device.progress.located != device.restarts())
    throw Error("link", device.name + ": it may have restarted");
  co_await std::move(call);
}

const Constraint* constraint_of(const Study& study, std::size_t channel) {
  std::size_t seen = 0;
  for (const Constraint& constraint : study.constraints) {
    if (constraint.is_measured() && ++seen == channel) return &constraint;
  }
  return nullptr;
}

bool is_interlocked(const Study& study, std::size_t channel) {
  const Constraint* limits = constraint_of(study, channel);
  return limits != nullptr && (limits->trip_min || limits->trip_max);
}

bool is_interlocked(const Study& study, const Device& device) {
  return std::ranges::any_of(device.channels,
                             [&](std::size_t k) { return is_interlocked(study, k); });
}

}  // namespace dither::detail

#include "adapters/safety/parking.hpp"

#include "adapters/safety/faults.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// What stopped a ramp. Both are empty if nothing did.
struct Obstacle {
  Obstacle(std::string kind = {}, std::string why = {})
      : code(std::move(kind)), cause(std::move(why)) {}

  std::string code, cause;
};

struct Errand {
  Mover& mover;
  const Probe& target;
  Mover::Purpose purpose;

  asio::awaitable<Obstacle> attempt(Mover::Devices devices) const {
    try {
      for (Device* device : devices) co_await mover.prepare(*device);
      co_await mover.ramp_to(target, devices, purpose);
    } catch (const Tripped&) {
      if (purpose != Mover::Purpose::retreat) throw;
      co_return Obstacle("trip", current_cause());
    } catch (...) {
      co_return Obstacle(current_code(), current_cause());
    }
    co_return Obstacle();
  }

  /// Tries again for as long as the device gets somewhere, and a few times more.
  asio::awaitable<Obstacle> persist(Mover::Devices device) const {
    constexpr int patience =
        6;  // Failures in a row. A silence costs a timeout, so it counts twice.
    constexpr int most_attempts = 100;
    constexpr Duration first_pause = std::chrono::milliseconds(10);
    const auto distance = [&] {
      return (mover.position() - target.setting)(device[0]->parameters).cwiseAbs().sum();
    };
    double nearest = distance();
    for (int attempts = 1, failures = 0;; ++attempts) {
      Obstacle obstacle = co_await attempt(device);
      if (obstacle.cause.empty() || obstacle.code == "unsafe") co_return obstacle;
      if (distance() < nearest && attempts < most_attempts) failures = 0;
      nearest = std::min(nearest, distance());
      failures += obstacle.code == "timeout" ? 2 : 1;
      if (failures >= patience) co_return obstacle;
      co_await sleep_for(first_pause * (1 << failures));
    }
  }

  /// A source may still obey while its meter is dead, so the ramp is sent once more, unconfirmed.
  asio::awaitable<std::string> send_unheard(Mover::Devices device, std::string cause) const {
    try {
      const bool can_send = co_await device[0]->stop_listening();
      if (!can_send) co_return cause;
      co_await mover.ramp_to(target, device, purpose);
      cause += " (the moves were sent all the same)";
    } catch (...) {
      if (cause != current_cause()) cause += "; then " + current_cause();
    }
    co_return cause;
  }
};

}  // namespace

asio::awaitable<std::string> park(Mover& mover, const Probe& target, Mover::Devices devices,
                                  Mover::Purpose purpose) {
  const Errand errand{mover, target, purpose};
  std::string causes;
  const Obstacle together = co_await errand.attempt(devices);
  for (std::size_t k = 0; k < devices.size() && !together.cause.empty(); ++k) {
    Obstacle obstacle = co_await errand.persist(devices.subspan(k, 1));
    // A device that refuses a step and takes the next would jump.
    const bool is_deaf =
        !obstacle.cause.empty() && obstacle.code != "refused" && obstacle.code != "unsafe";
    if (is_deaf && purpose == Mover::Purpose::retreat) {
      obstacle.cause = co_await errand.send_unheard(devices.subspan(k, 1), obstacle.cause);
    }
    append_cause(causes, "", obstacle.cause);
  }
  co_return causes;
}

void append_cause(std::string& causes, std::string_view context, const std::string& cause) {
  if (!cause.empty()) causes += concat(causes.empty() ? "" : "; ", context, cause);
}

}  // namespace dither::detail

// The end of a run. Each device has a task of its own, so that a dead one delays no other.
#include <algorithm>
#include <set>

#include "adapters/safety/crew.hpp"
#include "adapters/safety/faults.hpp"

namespace dither::detail {
namespace {

/// What stopped a ramp. Both are empty if nothing did.
struct Obstacle {
  Obstacle(std::string kind = {}, std::string why = {})
      : code(std::move(kind)), cause(std::move(why)) {}

  std::string code, cause;
};

/// Takes devices to a setting, with all the patience that is of any use.
class Errand {
 public:
  Errand(Crew& crew, Vector target, Mover::Then then = Mover::Then::nothing)
      : crew_(crew), target_(std::move(target)), then_(then) {}

  asio::awaitable<Obstacle> attempt(Devices devices) {
    try {
      if (!crew_.rig.is_retreating()) co_await bring_up(crew_);
      for (Device* device : devices) co_await look_at(crew_, *device);
      co_await leave_what_a_trip_has_set(devices);
      const Probe probe = crew_.probe_at(target_);
      co_await crew_.mover.go_to(probe, devices, then_);
    } catch (const Tripped&) {
      if (!crew_.rig.is_retreating()) throw;
      co_return Obstacle("trip", current_cause());
    } catch (...) {
      co_return Obstacle(current_code(), current_cause());
    }
    co_return Obstacle();
  }

  /// Tries again for as long as the devices get somewhere, and a few times more.
  asio::awaitable<Obstacle> persist(Devices devices) {
    // Failures in a row. A silence costs a timeout, so it counts twice.
    constexpr int patience = 6;
    constexpr int most_attempts = 100;
    constexpr Duration first_pause = std::chrono::milliseconds(10);
    double nearest = distance(devices);
    for (int attempts = 1, failures = 0;; ++attempts) {
      Obstacle obstacle = co_await attempt(devices);
      if (obstacle.cause.empty() || obstacle.code == "unsafe" || obstacle.code == "no-way")
        co_return obstacle;
      if (distance(devices) < nearest && attempts < most_attempts) failures = 0;
      nearest = std::min(nearest, distance(devices));
      failures += obstacle.code == "timeout" ? 2 : 1;
      if (failures >= patience) co_return obstacle;
      co_await sleep_for(first_pause * (1 << failures));
    }
  }

  /// A source may still obey while it gives no answer, so the ramp is sent once more, unconfirmed.
  asio::awaitable<std::string> insist(Devices device) {
    Obstacle obstacle = co_await persist(device);
    // A device that refuses a step and takes the next would jump.
    for (const char* code : {"refused", "unsafe", "no-way"}) {
      if (obstacle.cause.empty() || obstacle.code == code) co_return obstacle.cause;
    }
    try {
      {
        Line::Turn turn;
        co_await take_lines(*device[0], turn);
        const bool can_send = co_await device[0]->stop_listening();
        if (!can_send) co_return obstacle.cause;
        device[0]->progress.located = device[0]->restarts();
      }
      const Probe probe = crew_.probe_at(target_);
      co_await crew_.mover.go_to(probe, device, Mover::Then::nothing);
      obstacle.cause += " (the moves were sent all the same)";
    } catch (...) {
      if (obstacle.cause != current_cause()) obstacle.cause += "; then " + current_cause();
    }
    co_return obstacle.cause;
  }

 private:
  [[nodiscard]] double distance(Devices devices) const {
    double sum = 0;
    for (const Device* device : devices)
      sum += (crew_.whereabouts.position() - target_)(device->parameters).cwiseAbs().sum();
    return sum;
  }

  /// A ramp from where it was before would undo what `on_trip` has done.
  asio::awaitable<void> leave_what_a_trip_has_set(Devices devices) {
    for (Device* device : devices) {
      if (crew_.rig.phase != RigState::Phase::tripped || looked_at_.contains(device)) continue;
      ReadBack found(target_.size());
      co_await in_turn(*device, device->read_back(found));
      for (const Index i : device->set_on_trip) {
        crew_.whereabouts.adopt(i, std::isnan(found.setting[i]) ? target_[i] : found.setting[i]);
        target_[i] = crew_.whereabouts.position()[i];
      }
      looked_at_.insert(device);
      if (!device->switching.is_absolute) continue;
      const Vector before = crew_.whereabouts.position();
      try {
        crew_.whereabouts.compare(*device, found);
      } catch (const Error&) {
        for (const Index i : device->parameters) {
          const double now = crew_.whereabouts.position()[i];
          if (std::abs(now) < std::min(std::abs(before[i]), std::abs(target_[i]))) target_[i] = now;
        }
      }
    }
  }

  Crew& crew_;
  Vector target_;
  Mover::Then then_;
  std::set<const Device*> looked_at_;
};

class WindingDown {
 public:
  WindingDown(Crew& crew, const Vector* answer, std::string& problems,
              const asio::any_io_executor& strand)
      : crew_(crew),
        rig_(crew.rig),
        answer_(answer),
        problems_(problems),
        retreat_(crew, crew.rig.safe),
        prompt_(strand),
        lingering_(strand) {}

  asio::awaitable<void> run() {
    for (Device* device : rig_.devices) lingering_.spawn(close_shutter(*device));
    // A trip before the first move may be the doing of a run that was killed.
    if (answer_ == nullptr && (crew_.whereabouts.has_moved() || has_tripped())) co_await retreat();
    if (answer_ != nullptr && !leaves_on()) co_await switch_outputs_off();
    co_await shut_down_in_order(false);
    co_await lingering_.join();
    co_await crew_.watch.end();
    co_await shut_down_in_order(true);
    co_await lingering_.join();
    crew_.whereabouts.record();
  }

 private:
  [[nodiscard]] bool leaves_on() const {
    return answer_ != nullptr && rig_.options.end == Ending::hold;
  }
  [[nodiscard]] bool has_tripped() const { return rig_.phase == RigState::Phase::tripped; }

  asio::awaitable<void> close_shutter(Device& device) {
    try {
      co_await finish_reading(device);
    } catch (...) {
      append_cause(problems_, "an after_read command may have failed: ", current_cause());
    }
  }

  /// Only a hard constraint makes the devices wait for each other, for all legs but the last.
  asio::awaitable<void> retreat() {
    std::vector<Vector> legs = crew_.mover.plan(rig_.safe, rig_.movers, false);
    legs.pop_back();
    for (Vector& end : legs) {
      Errand leg(crew_, std::move(end));
      for (Device* const& device : rig_.movers) prompt_.spawn(take_leg(leg, device));
      co_await prompt_.join();
      if (!hindered_.empty()) break;
    }
    for (Device* const& device : rig_.movers) {
      hindered_.contains(device) ? lingering_.spawn(retreat_alone(device))
                                 : prompt_.spawn(retreat_promptly(device));
    }
    co_await prompt_.join();
  }

  asio::awaitable<void> take_leg(Errand& leg, Device* const& device) {
    const Obstacle obstacle = co_await leg.attempt(Devices(&device, 1));
    if (!obstacle.cause.empty()) hindered_.insert(device);
  }

  asio::awaitable<void> retreat_promptly(Device* const& device) {
    co_await take_leg(retreat_, device);
    if (hindered_.contains(device)) {
      lingering_.spawn(retreat_alone(device));
    } else if (has_tripped()) {
      lingering_.spawn(shut_down(*device));
    }
  }

  asio::awaitable<void> retreat_alone(Device* const& device) {
    const Devices alone(&device, 1);
    // One that may not move until another has waits for as long as that gets anywhere.
    Obstacle obstacle = co_await retreat_.attempt(alone);
    for (++waiting_; obstacle.code == "no-way" && waiting_ < hindered_.size();) {
      co_await sleep_for(std::chrono::milliseconds(20));
      obstacle = co_await retreat_.attempt(alone);
    }
    --waiting_;
    if (!obstacle.cause.empty()) obstacle.cause = co_await retreat_.insist(alone);
    append_cause(problems_, "the rig may not be at its safe point: ", obstacle.cause);
    co_await shut_down(*device);
    hindered_.erase(device);
  }

  /// They were parked at their safe values. Once they are off, they are given the answer.
  asio::awaitable<void> switch_outputs_off() {
    std::vector<Device*> outputs;
    Obstacle obstacle;
    for (Device* device : rig_.devices) {
      if (!device->switching.is_output || device->switching.after_off == 0) continue;
      if (obstacle.cause.empty()) obstacle = co_await switch_off(*device);
      if (!device->parameters.empty()) outputs.push_back(device);
    }
    Errand errand(crew_, *answer_, Mover::Then::switching_on);
    if (obstacle.cause.empty() && !outputs.empty()) obstacle = co_await errand.persist(outputs);
    if (!obstacle.cause.empty())
      rig_.warn("answer", "an output was not left set to the answer: " + obstacle.cause);
  }

  static asio::awaitable<Obstacle> switch_off(Device& device) {
    constexpr int most_attempts = 3;
    Obstacle obstacle;
    for (int attempts = 0; attempts < most_attempts; ++attempts) {
      try {
        co_await in_turn(device, device.send(Device::Occasion::switch_off));
        co_return Obstacle();
      } catch (...) {
        obstacle = Obstacle(current_code(), current_cause());
      }
    }
    co_return obstacle;
  }

  /// Those that are watched come last. One that is slow is not waited for.
  asio::awaitable<void> shut_down_in_order(bool watched) {
    constexpr Duration longest_wait = std::chrono::seconds(1);
    for (Device* device : rig_.devices) {
      const bool is_last = is_interlocked(rig_.study, *device) && device->parameters.empty();
      // What has neither settings nor channels may be the switch of a device that is hindered.
      const bool is_shared = device->parameters.empty() && device->channels.empty() &&
                             device->switching.is_output && !has_tripped();
      if ((is_last || is_shared) != watched || hindered_.contains(device)) continue;
      prompt_.spawn(shut_down(*device));
      co_await within(has_tripped() ? Duration() : longest_wait, prompt_.join());
    }
    co_await prompt_.join();
  }

  asio::awaitable<void> shut_down(Device& device) {
    if (!shut_.insert(&device).second) co_return;
    try {
      Line::Turn turn;
      co_await take_lines(device, turn);
      device.progress = {.is_shut_down = true};
      co_await device.shut_down(answer_, leaves_on());
    } catch (...) {
      append_cause(problems_, "a shutdown command may have failed: ", current_cause());
    }
  }

  Crew& crew_;
  RigState& rig_;
  const Vector* answer_;
  std::string& problems_;
  Errand retreat_;
  Tasks prompt_, lingering_;
  std::set<const Device*> hindered_, shut_;
  std::size_t waiting_ = 0;
};

asio::awaitable<void> send_on_trip(Device& device, std::string& problems) {
  try {
    Line::Turn turn;
    co_await take_lines(device, turn);
    if (!device.progress.is_shut_down) co_await device.send(Device::Occasion::trip);
  } catch (...) {
    append_cause(problems, "an on_trip command may have failed: ", current_cause());
  }
}

}  // namespace

asio::awaitable<std::string> park(Crew& crew, Vector answer) {
  const RigState& rig = crew.rig;
  for (const Device* device : rig.movers) {
    for (const Index i : device->parameters) {
      const bool is_cut = device->switching.is_output && rig.options.end != Ending::hold;
      if (is_cut && crew.ramp.is_limited(i)) answer[i] = rig.safe[i];
    }
  }
  Errand errand(crew, std::move(answer));
  const Obstacle obstacle = co_await errand.persist(rig.movers);
  co_return obstacle.cause;
}

void sound_trip(Crew& crew, Tasks& tasks, std::string& problems) {
  for (Device* device : crew.rig.devices) {
    device->stop_measuring();
    tasks.spawn(send_on_trip(*device, problems));
  }
}

asio::awaitable<void> wind_down(Crew& crew, const Vector* answer, std::string& problems) {
  const asio::any_io_executor strand = co_await asio::this_coro::executor;
  WindingDown steps(crew, answer, problems, strand);
  co_await steps.run();
}

}  // namespace dither::detail

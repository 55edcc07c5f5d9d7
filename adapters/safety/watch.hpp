#pragma once

#include <functional>
#include <list>

#include "adapters/safety/rig_state.hpp"

namespace dither::detail {

/// Keeps the trip channels under watch, whatever else the rig is doing. Each device that has one is
/// asked by a task of its own, whenever nothing else has read it for a while.
class Watch {
 public:
  using Alarm = std::function<void(Trip)>;

  /// `position` is where the rig is, at all times. `alarm` is called for every trip that it sees.
  Watch(RigState& rig, const Vector& position, Alarm alarm);

  /// Does nothing if it has begun.
  void begin(const asio::any_io_executor& strand);
  /// Frees the lines at once. begin() may follow.
  void interrupt();
  asio::awaitable<void> end();

  /// Reads them all now, and throws if one trips or gives no value: the rig may then go no further.
  asio::awaitable<void> look();
  /// The same, before anything is switched on. A value may be low until then, so only those that
  /// are too high trip.
  asio::awaitable<void> look_before_switching_on();

  /// Takes in values that were read for any reason. Returns the trip, if there is one.
  std::optional<Trip> take(const Device& device, const Reading& seen, SteadyTime asked_at);

  /// For a sample of a stream, which was taken after `earliest`.
  void overhear(const Device& device, Reading seen, double earliest);

  /// The latest value of each channel; NaN if there has been none.
  [[nodiscard]] const Reading& latest() const { return latest_; }

 private:
  struct Post {
    explicit Post(Device& watched) : device(&watched) {}

    Device* device;
    SteadyTime asked_at{};
    std::optional<SteadyTime> unanswered_since;
    Duration slowest{};
    std::string cause;
    Vector setting;  ///< At its last value.
  };

  asio::awaitable<void> keep(Post& post);
  asio::awaitable<void> listen_for_silence();
  asio::awaitable<void> ask(Post& post, bool only_if_due, bool is_switched_on);
  asio::awaitable<void> read(Post& post, std::optional<Line::Turn>& turn, Reading& seen);
  void keep_only_high(Reading& seen) const;
  std::optional<Trip> check_sensors(Post& post, const Reading& seen);
  [[nodiscard]] Duration interval(const Post& post) const;

  RigState* rig_;
  const Vector* position_;
  Alarm alarm_;
  std::list<Post> posts_;
  std::vector<SensorCheck> checks_;
  Reading latest_;
  Vector step_;
  std::unique_ptr<Tasks> tasks_;
  bool is_on_ = false;
  double switched_on_at_ = HUGE_VAL;
};

}  // namespace dither::detail

#pragma once

#include <map>

#include "adapters/safety/watch.hpp"
#include "adapters/safety/whereabouts.hpp"

namespace dither::detail {

/// Takes devices to a setting, by a way that keeps to the hard constraints and in steps that keep
/// to `max_move`. No step is taken before the last is confirmed, read back, and seen not to trip.
class Mover {
 public:
  /// What follows a move.
  enum class Then : std::uint8_t {
    reading,  ///< That confirms the last step of the devices that it reads, and watches it.
    nothing,
    switching_on  ///< So nothing is watched on the way, and no side is approached from.
  };

  Mover(RigState& rig, const Ramp& ramp, Whereabouts& whereabouts, Watch& watch);

  /// Throws Tripped if a step trips, Held between steps, and Error ("no-way") before any.
  asio::awaitable<void> go_to(Probe target, Devices devices, Then then);
  /// The ends of the legs by which go_to() would take `devices` to `target`.
  std::vector<Vector> plan(const Vector& target, Devices devices, bool approaches);

  /// Throws unless the device is still where it was left.
  /// Where it reads back is then `reading`'s applied setting, if there is a reading.
  asio::awaitable<void> verify(Device& device, Reading* reading = nullptr);
  asio::awaitable<void> await_standstill(Device& device);

 private:
  asio::awaitable<void> ramp_to(Probe target, Devices devices, Then then, bool is_last_leg);
  asio::awaitable<void> step_to(const Probe& step, Devices devices, Then then, bool is_last);
  asio::awaitable<void> await_arrival(Device& device);
  void compare(Device& device, const ReadBack& found);
  void refuse_miss(Device& device, const ReadBack& found, bool is_known_stop);
  [[nodiscard]] Vector goal_of(const Vector& target, Devices devices) const;
  [[nodiscard]] Vector approach_to(const Vector& goal);
  [[nodiscard]] bool needs_confirming(const Device& device) const;

  RigState* rig_;
  const Ramp* ramp_;
  Whereabouts* whereabouts_;
  Watch* watch_;
  Route route_;
  Vector approach_;  ///< The offset of each parameter; 0 if it has none.
  Eigen::Array<bool, Eigen::Dynamic, 1> is_slack_taken_;
  std::map<const Device*, SteadyTime> verified_at_;
  Vector lowest_stop_, highest_stop_;  ///< Where a parameter has been seen to go no further.
};

}  // namespace dither::detail

#pragma once

#include <span>

#include "adapters/safety/device.hpp"
#include "adapters/safety/position_file.hpp"
#include "adapters/safety/ramp.hpp"

namespace dither::detail {

/// Keeps track of where the devices are, and ramps them.
///
/// It is safe because no step is taken before the last one is confirmed. After any fault each
/// device is then at the settings last sent or at the ones before, and sending either of those is
/// within `max_move` of both.
class Mover {
 public:
  using Devices = std::span<Device* const>;
  enum class Purpose : std::uint8_t {
    reading,  ///< One follows, and confirms the last step of the devices that it reads.
    answer,
    retreat  ///< To the safe point. No trip on the way stops it.
  };

  Mover(const Study& study, const SafetyOptions& options);

  /// Takes the rig to be where an earlier run left it, if the position file says.
  void recall();
  asio::awaitable<void> prepare(Device& device);

  /// Throws Tripped if a step reads past a trip limit.
  asio::awaitable<void> ramp_to(const Probe& target, Devices devices, Purpose purpose);

  /// The device has answered since its last move.
  void note_answer(const Device& device) { note_doubt(device, false); }

  [[nodiscard]] const Vector& position() const { return position_; }
  [[nodiscard]] bool has_moved() const { return has_moved_; }
  [[nodiscard]] const Space& space() const { return ramp_.space(); }

 private:
  asio::awaitable<void> step_to(const Probe& step, Devices devices, bool is_last, Purpose purpose);
  void record(const Vector& setting, Purpose purpose);
  void note_doubt(const Device& device, bool in_doubt);
  [[nodiscard]] bool is_limited(const Device& device) const;

  const Study* study_;
  std::size_t channels_;
  Duration ramp_delay_;
  Ramp ramp_;
  PositionFile position_file_;
  Vector position_, previous_;
  Eigen::Array<bool, Eigen::Dynamic, 1> in_doubt_;  ///< It may still be at `previous_`.
  bool has_moved_ = false;
};

}  // namespace dither::detail

#pragma once

#include <deque>
#include <span>

#include "adapters/formats/text/placeholders.hpp"
#include "adapters/sources/rig/instrument.hpp"
#include "adapters/sources/rig/position_file.hpp"
#include "adapters/sources/rig/ramp.hpp"
#include "adapters/sources/rig/reply.hpp"

namespace dither::detail {

/// Several instruments as one source.
///
/// It is safe because a ramp never takes a step before the last one is confirmed. After any fault
/// each device is then at the settings last sent or the ones before, and sending the last again is
/// within `max_move` of both.
class Rig final : public Source {
 public:
  Rig(RigOptions options, Study study);

  [[nodiscard]] Traits traits() const override { return {.drifts = true}; }
  asio::awaitable<void> open() override;
  asio::awaitable<Reading> measure(const Probe& probe) override;
  asio::awaitable<void> close(const Vector* answer) override;

  /// Connects, and returns the settings that the rig is known or taken to be at.
  asio::awaitable<Vector> present_settings();

 private:
  struct Reader {
    Index index = 0;  ///< Of a channel, or of a parameter that is read back.
    ReplyReader reply;
  };

  struct Device {
    Device(const InstrumentOptions& options, const RigOptions& rig) : instrument(options, rig) {}

    Instrument instrument;
    std::vector<Template> commands;
    std::vector<Index> parameters;
    std::vector<Reader> reads, gets;
    bool limited = false;    ///< Some parameter of it has a `max_move`.
    bool located = false;    ///< Its read-back or power-on settings have been taken in.
    bool confirmed = false;  ///< It is known to be at `position_`.
    bool reached = false;    ///< It has been connected at some time.
  };
  using Devices = std::span<Device* const>;

  asio::awaitable<void> prepare(Device& device);
  asio::awaitable<void> ramp_to(const Vector& target, Devices devices, bool reading_follows);
  asio::awaitable<void> send(const Vector& setting, Devices devices, bool insist);
  asio::awaitable<void> read_once(Reading& reading);
  // These return what went wrong, or nothing.
  asio::awaitable<std::string> park(const Vector& target, Devices devices, int patience);
  asio::awaitable<std::string> park_alone(const Vector& target, Devices device);
  asio::awaitable<std::string> shut_down(Device& device);

  RigOptions options_;
  Study study_;
  Names names_;
  Ramp ramp_;
  PositionFile position_file_;
  std::deque<Device> devices_;
  std::vector<Device*> movers_;
  Vector position_, safe_;
  std::size_t channels_;
  bool closing_ = false, moved_ = false;
};

}  // namespace dither::detail

#pragma once

#include "adapters/safety/mover.hpp"

namespace dither::detail {

/// The parts of the safety layer, and the three things that they do together.
struct Crew {
  Crew(std::vector<std::unique_ptr<Device>> devices, Study study, SafetyOptions options,
       Watch::Alarm alarm)
      : rig(std::move(devices), std::move(study), std::move(options)),
        ramp(rig.study, rig.options.safe),
        whereabouts(rig, ramp),
        watch(rig, whereabouts.position(), std::move(alarm)),
        mover(rig, ramp, whereabouts, watch),
        last_probe(0, Side::plus, 1, whereabouts.position()) {
    for (Device* device : rig.streams) {
      device->listen({[this](auto... sample) {
                        if (rig.dwell) rig.dwell->add(sample...);
                      },
                      [this, device](const Reading& seen, double earliest) {
                        watch.overhear(*device, seen, earliest);
                      }});
    }
  }

  /// The last probe, at another setting.
  [[nodiscard]] Probe probe_at(const Vector& setting) const {
    return {last_probe.id, last_probe.side, last_probe.seed, setting};
  }

  RigState rig;
  Ramp ramp;
  Whereabouts whereabouts;
  Watch watch;
  Mover mover;
  Probe last_probe;
};

// starting.cpp

/// Connects to the device and finds where it is. It switches nothing on.
asio::awaitable<void> look_at(Crew& crew, Device& device);
/// Does that for all, and then switches on whatever is not, at settings that allow it.
asio::awaitable<void> bring_up(Crew& crew);

// reading.cpp

/// Moves, settles and reads. A reading that trips is given as it is, whatever else has failed.
asio::awaitable<void> take_reading(Crew& crew, const Probe& probe, Reading& mean);

/// Asks each reader once. One failed reading must not hide a trip in another, so all are tried
/// until one trips.
asio::awaitable<void> read_once(Crew& crew, const Probe& probe, Reading& reading);

/// Sends the device its `after_read` commands, if it is owed them.
asio::awaitable<void> finish_reading(Device& device);

// dwelling.cpp

/// Gathers samples for the visit that `dwell` has begun, until it has enough. Throws Tripped.
asio::awaitable<void> dwell_on(Crew& crew, Dwell& dwell, const Probe& probe, Reading& mean);

// parking.cpp

/// Ramps to where a run that succeeds is to end. Returns what went wrong, or nothing. Throws
/// Tripped.
asio::awaitable<std::string> park(Crew& crew, Vector answer);
/// Sends every device its `on_trip` commands, all at once, and adds what went wrong to `problems`.
void sound_trip(Crew& crew, Tasks& tasks, std::string& problems);
/// Shuts the rig down: where it is parked if there is an `answer`, and otherwise after a retreat.
asio::awaitable<void> wind_down(Crew& crew, const Vector* answer, std::string& problems);

}  // namespace dither::detail

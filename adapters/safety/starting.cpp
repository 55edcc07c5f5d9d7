// Bringing a rig up: nothing is switched on before it has been looked at.
#include <algorithm>

#include "adapters/safety/crew.hpp"
#include "adapters/safety/faults.hpp"

namespace dither::detail {
namespace {

/// The device's lines are held.
asio::awaitable<void> locate_device(Crew& crew, Device& device, bool may_need_setup) {
  if (device.parameters.empty()) co_return;
  ReadBack found(crew.rig.safe.size());
  // A device of an unknown dialect may answer only once it is set up, but one fault shows nothing.
  for (int attempts_left = may_need_setup ? 2 : 1; attempts_left-- > 0;) {
    try {
      co_await device.connect();
      co_await device.read_back(found);
      break;
    } catch (const Error& error) {
      if (!may_need_setup || error.code() == "source-stop") throw;
    }
  }
  crew.whereabouts.locate(device, found);
}

/// An output comes on at its safe value, unless it may jump.
asio::awaitable<void> prepare_outputs(Crew& crew, Devices dark) {
  std::vector<Device*> outputs;
  Vector setting = crew.whereabouts.position();
  for (Device* device : dark) {
    for (const Index i : device->parameters) {
      // An output goes back within its bounds while it is off. Anything else may be a little out.
      const double margin = device->switching.is_output ? HUGE_VAL : crew.ramp.space().step[i];
      crew.ramp.require_within(i, setting[i], std::min(crew.ramp.longest_move(i), margin));
      if (device->switching.is_output && crew.ramp.is_limited(i)) setting[i] = crew.rig.safe[i];
    }
    const auto is_there = [&](Index i) {
      return crew.whereabouts.rests_at(i, crew.ramp.space().snap(i, setting[i]));
    };
    if (device->switching.is_output && !std::ranges::all_of(device->parameters, is_there))
      outputs.push_back(device);
  }
  const Probe target = crew.probe_at(setting);
  if (!outputs.empty()) co_await crew.mover.go_to(target, outputs, Mover::Then::switching_on);
}

asio::awaitable<void> switch_on(Crew& crew, Device& device) {
  const std::optional<std::uint64_t> restarts = device.progress.located;
  co_await in_turn(device, device.send(Device::Occasion::switch_on));
  co_await crew.mover.await_standstill(device);
  device.progress.switched_on = restarts;
}

}  // namespace

asio::awaitable<void> look_at(Crew& crew, Device& device) {
  const RigState& rig = crew.rig;
  Device::Progress& progress = device.progress;
  Line::Turn turn;
  co_await take_lines(device, turn);
  try {
    co_await device.connect();
  } catch (Tripped& late) {
    if (late.trip.setting.size() == 0) late.trip.setting = crew.whereabouts.position();
    throw;
  }
  const std::uint64_t restarts = device.restarts();
  if (progress.located == restarts) co_return;
  if (progress.configured != restarts && rig.phase != RigState::Phase::tripped) {
    co_await device.send(Device::Occasion::configure);
    progress.configured = restarts;
  }
  const Switching& switching = device.switching;
  co_await locate_device(crew, device,
                         switching.switches_on && !switching.is_certain && !progress.switched_on &&
                             !rig.is_retreating());
  progress.located = restarts;
}

asio::awaitable<void> bring_up(Crew& crew) {
  std::vector<Device*> dark;
  for (Device* device : crew.rig.devices) {
    co_await look_at(crew, *device);
    if (device->progress.switched_on != device->progress.located) dark.push_back(device);
  }
  if (dark.empty()) co_return;
  std::vector<Device*> switched;
  std::ranges::copy_if(dark, std::back_inserter(switched),
                       [](const Device* device) { return device->switching.switches_on; });
  if (!switched.empty()) co_await crew.watch.look_before_switching_on();
  co_await prepare_outputs(crew, switched);
  const asio::any_io_executor strand = co_await asio::this_coro::executor;
  crew.watch.begin(strand);
  for (Device* device : dark) co_await switch_on(crew, *device);
  // What was not known to switch may have moved something instead, or have let it answer.
  for (Device* device : switched) {
    if (device->switching.is_certain || crew.whereabouts.has_moved()) continue;
    Line::Turn turn;
    co_await take_lines(*device, turn);
    device->progress.located.reset();
    co_await locate_device(crew, *device, false);
    device->progress.located = device->progress.switched_on;
  }
  co_await crew.watch.look();
}

}  // namespace dither::detail

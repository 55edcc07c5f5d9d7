// One measurement under the safety layer.
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/safety/crew.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/safety/repeated_reading.hpp"

namespace dither::detail {
namespace {

asio::awaitable<void> ask_gate(Device& device, std::string& complaint) {
  complaint = co_await device.closed_gate();
  if (!complaint.empty()) complaint = concat(device.name, ": ", complaint);
}

/// What a gate that is closed says, or else nothing.
asio::awaitable<std::string> closed_gate(const RigState& rig) {
  std::string complaint;
  for (Device* device : rig.devices) {
    if (device->has_gate && complaint.empty())
      co_await in_turn(*device, ask_gate(*device, complaint));
  }
  co_return complaint;
}

asio::awaitable<void> await_gates(const RigState& rig, SteadyTime give_up, bool was_closed) {
  constexpr Duration poll = std::chrono::milliseconds(50);
  for (;;) {
    const std::string complaint = co_await closed_gate(rig);
    const bool must_settle = std::exchange(was_closed, !complaint.empty());
    if (complaint.empty() && !must_settle) co_return;
    if (std::chrono::steady_clock::now() > give_up) {
      throw Error("setup", concat("the gate has not stayed open for a reading within ",
                                  duration_text(rig.options.gate_timeout),
                                  complaint.empty() ? "" : ": ", complaint));
    }
    co_await rig.wait(complaint.empty() ? rig.options.settle : poll);
  }
}

/// The move that a reading follows.
struct Arrival {
  Dwell::Travel travel = Dwell::Travel::none;
  double began = 0;
  bool is_rest =
      false;  ///< There has been none, and the reading is only to show the level before it.
};

Dwell::Travel travel_to(const Crew& crew, const Vector& setting) {
  bool is_sure = true;
  for (Index i = 0; i < setting.size(); ++i) {
    if (crew.whereabouts.position()[i] != crew.ramp.space().snap(i, setting[i]))
      return Dwell::Travel::some;
    is_sure &= crew.whereabouts.has_moved() || crew.whereabouts.rests_at(i, setting[i]);
  }
  return is_sure ? Dwell::Travel::none : Dwell::Travel::perhaps;
}

/// Nothing counts from before a shutter has opened, so a settle that is learnt begins then.
void begin_sampling(const RigState& rig, Dwell& dwell, const Arrival& arrival) {
  const double now = steady_seconds();
  if (arrival.is_rest) return dwell.begin_rest(now);
  const double settled_for = rig.options.auto_settle ? 0 : in_seconds(rig.options.settle);
  if (!dwell.is_visiting()) dwell.begin(arrival.travel, arrival.began, now - settled_for);
  dwell.count_from(now);
}

asio::awaitable<void> read_repeatedly(Crew& crew, const Probe& probe, const Arrival& arrival,
                                      Reading& mean) {
  RigState& rig = crew.rig;
  for (Device* device : rig.devices) {
    device->progress.owes_after_read = true;
    co_await in_turn(*device, device->send(Device::Occasion::before_read));
  }
  if (rig.dwell) {
    begin_sampling(rig, *rig.dwell, arrival);
    co_return co_await dwell_on(crew, *rig.dwell, probe, mean);
  }
  RepeatedReading repeats;
  for (unsigned count = 1; count <= rig.options.repeat; ++count) {
    Reading reading = rig.form.unread();
    co_await read_once(crew, probe, reading);
    if (tripped(rig.study, reading)) {
      mean = reading;
      co_return;
    }
    repeats.add(std::move(reading));
  }
  mean = std::move(repeats.mean);
}

/// A shutter is closed again whatever has become of the reading. After a trip, the retreat does it.
asio::awaitable<void> read_between_commands(Crew& crew, const Probe& probe, const Arrival& arrival,
                                            Reading& mean) {
  std::exception_ptr failure;
  try {
    co_await read_repeatedly(crew, probe, arrival, mean);
    if (tripped(crew.rig.study, mean)) co_return;
  } catch (const Tripped&) {
    throw;
  } catch (...) {
    failure = std::current_exception();
  }
  for (Device* device : crew.rig.devices) {
    try {
      co_await finish_reading(*device);
    } catch (...) {
      if (!failure) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

/// Where the rig rests there may be nothing to read, and then the first move is waited out instead.
asio::awaitable<void> read_at_rest(Crew& crew) {
  const Probe here = crew.probe_at(crew.whereabouts.position());
  const Arrival none{.is_rest = true};
  Reading level;
  co_await await_gates(crew.rig, std::chrono::steady_clock::now() + crew.rig.options.gate_timeout,
                       false);
  try {
    co_await read_between_commands(crew, here, none, level);
  } catch (const Error& error) {
    if (error.code() != "bad-reading") throw;
  }
}

asio::awaitable<void> require_presence(Device& device) { co_return device.require_present(); }

}  // namespace

asio::awaitable<void> read_once(Crew& crew, const Probe& probe, Reading& reading) {
  const Study& study = crew.rig.study;
  std::exception_ptr failure;
  for (Device* device : crew.rig.readers) {
    const SteadyTime began = std::chrono::steady_clock::now();
    try {
      co_await in_turn(*device, device->read(probe, reading));
      crew.whereabouts.note_doubt(*device, false);
    } catch (const SourceStop&) {
      if (!tripped(study, reading)) throw;
    } catch (const std::exception&) {
      if (!failure) failure = std::current_exception();
    }
    const std::optional<Trip> fired = crew.watch.take(*device, reading, began);
    if (tripped(study, reading)) {
      crew.whereabouts.note_doubt(*device, false);
      // What was read beside a fault may be of another setting, so only the trip is believed.
      if (failure) reading.loss = NAN;
      co_return;
    }
    if (fired) throw Tripped(*fired);
  }
  if (failure) std::rethrow_exception(failure);
  if (!is_usable(reading))
    throw Error("bad-reading", "the reading is not finite, or is an overload code");
}

asio::awaitable<void> finish_reading(Device& device) {
  if (!device.progress.owes_after_read) co_return;
  Line::Turn turn;
  co_await take_lines(device, turn);
  co_await device.send(Device::Occasion::after_read);
  device.progress.owes_after_read = false;
}

asio::awaitable<void> take_reading(Crew& crew, const Probe& probe, Reading& mean) {
  RigState& rig = crew.rig;
  co_await bring_up(crew);
  for (Device* device : rig.devices) co_await finish_reading(*device);
  if (rig.dwell && rig.dwell->wants_rest()) co_await read_at_rest(crew);
  Arrival arrival{travel_to(crew, probe.setting), steady_seconds()};
  co_await crew.mover.go_to(probe, rig.movers, Mover::Then::reading);
  const SteadyTime settled = std::chrono::steady_clock::now() + rig.options.settle;
  if (rig.dwell && !rig.options.auto_settle) {
    rig.dwell->begin(arrival.travel, arrival.began, steady_seconds());
    if (rig.options.settle > Duration()) co_await crew.watch.look();
  }
  if (rig.options.settle > Duration())
    co_await rig.wait(settled - std::chrono::steady_clock::now());
  const SteadyTime give_up = std::chrono::steady_clock::now() + rig.options.gate_timeout;
  // A reading counts only if the gates were open both before and after it.
  for (bool was_closed = false;; was_closed = true) {
    co_await await_gates(rig, give_up, was_closed);
    std::exception_ptr failure;
    try {
      co_await read_between_commands(crew, probe, arrival, mean);
      if (tripped(rig.study, mean)) co_return;
    } catch (const Error& error) {
      if (error.code() != "bad-reading") throw;
      failure = std::current_exception();
    }
    const std::string complaint = co_await closed_gate(rig);
    if (complaint.empty() && failure) std::rethrow_exception(failure);
    if (complaint.empty()) break;
    arrival.travel = Dwell::Travel::some;
    if (rig.dwell) rig.dwell->interrupt();
  }
  for (Device* device : rig.movers) {
    // Commands sent to a device that had hung up were lost, and the reading is of another point.
    if (device->channels.empty() || device->streams)
      co_await in_turn(*device, require_presence(*device));
    co_await crew.mover.verify(*device, &mean);
  }
}

}  // namespace dither::detail

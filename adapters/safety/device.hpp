#pragma once

#include <vector>

#include "dither/source.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Anything that can be set, read or both. It only does as it is told; SafeSource decides what.
///
/// The code of an Error from a device says what can be done about it:
/// - "refused": it said no, and is where it was, or part of the way to where it was sent;
/// - "unsafe" or "setup": the run must stop;
/// - any other: the call may or may not have taken effect.
class Device {
 public:
  Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  /// Connects and sets up, as far as is needed. Returns true if it had to, and has then written
  /// into `position` whatever it knows of where its parameters are. Throws Tripped if a late
  /// reply tells of a trip.
  virtual asio::awaitable<bool> prepare(Vector& position) = 0;

  /// One move, which is already within the bounds and `max_move`.
  virtual asio::awaitable<void> set(const Probe& step) = 0;

  /// Waits until the move has been made, if it has a way of saying so. With `insist` any answer
  /// will do, and if that has to be a measurement its values go into `seen`.
  virtual asio::awaitable<void> confirm(bool insist, Reading& seen) = 0;

  /// Fills in its own channels, as many as it can even if it then throws.
  virtual asio::awaitable<void> read(const Probe& probe, Reading& reading) = 0;

  /// Throws if the moves since its last answer may not have arrived.
  virtual void require_present() {}

  /// After a trip: from now on it confirms a move only by means that measure nothing.
  virtual void stop_measuring() {}

  /// From now on no call can be cancelled, so none may wait for ever.
  virtual void begin_parking() {}

  /// For a device that has stopped answering. Returns whether moves can still be sent to it in
  /// order, unconfirmed.
  virtual asio::awaitable<bool> stop_listening() { co_return false; }

  /// The last call, however the run went. `answer` is null unless the rig is parked at it.
  virtual asio::awaitable<void> shut_down(const Vector* answer) = 0;

  std::vector<Index> parameters;      ///< Those that it sets.
  std::vector<std::size_t> channels;  ///< Those that it reads.
};

/// Null for the loss.
const Constraint* constraint_of(const Study& study, std::size_t channel);

/// Whether the channel has a trip limit. Such channels are read last, so that the reading that
/// trips is whole and nothing follows it.
bool is_interlocked(const Study& study, std::size_t channel);

}  // namespace dither::detail

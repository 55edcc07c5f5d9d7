#pragma once

#include <functional>
#include <vector>

#include "adapters/safety/switching.hpp"
#include "adapters/system/tasks.hpp"
#include "adapters/timing/tape.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// What a device says of its own parameters. The rest, and those that it cannot say, are NaN.
struct ReadBack {
  explicit ReadBack(Index size)
      : setting(Vector::Constant(size, NAN)), tolerance(setting), rounding(Vector::Zero(size)) {}

  Vector setting;
  Vector tolerance;  ///< As the user has stated it.
  Vector rounding;   ///< Half a unit of the last digit that it gives.
};

/// Anything that can be set, read or both. It only does as it is told; the layer decides what.
///
/// The code of an Error from a device says what can be done about it:
/// - "refused": it said no, and is where it was, or part of the way to where it was sent;
/// - "unsafe" or "setup": the run must stop;
/// - any other: the call may or may not have taken effect.
class Device {
 public:
  /// When its lists of commands are sent.
  enum class Occasion : std::uint8_t {
    configure,  ///< The part of its setup that switches nothing on.
    switch_on,  ///< The rest.
    before_read,
    after_read,
    trip,
    switch_off  ///< The part of its shutdown that cuts an output.
  };

  /// Where a stream's samples go as they arrive. Times are those of steady_seconds().
  struct Hearing {
    std::function<void(std::size_t field, SampleTime, std::span<const double>)> on_sample;
    /// For one that is past a trip limit, with when it was taken at the earliest.
    std::function<void(const Reading&, double earliest)> on_excess;
  };

  Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  /// Connects, or gets back in step, as needed. Throws Tripped if a late reply tells of a trip.
  virtual asio::awaitable<void> connect() { co_return; }
  /// Goes up whenever it may have lost its setup.
  [[nodiscard]] virtual std::uint64_t restarts() const { return 0; }
  virtual asio::awaitable<void> send(Occasion /*occasion*/) { co_return; }

  virtual asio::awaitable<void> read_back(ReadBack& /*found*/) { co_return; }
  /// Where its parameters are after a restart, as far as that is known without asking.
  virtual void assume_restarted(Vector& /*position*/) const {}

  /// One move, which is already within the bounds and `max_move`.
  virtual asio::awaitable<void> set(const Probe& step) = 0;
  /// Finds out whether the move was accepted, if it has a way. With `insist` any answer will do,
  /// and if that has to be a measurement its values go into `seen`.
  virtual asio::awaitable<void> confirm(bool insist, Reading& seen) = 0;
  /// What it says if it is still moving, or else nothing.
  virtual asio::awaitable<std::string> motion() { co_return ""; }
  /// What it says if no reading may be taken now, or else nothing.
  virtual asio::awaitable<std::string> closed_gate() { co_return ""; }

  /// Fills in its own channels, as many as it can even if it then throws.
  virtual asio::awaitable<void> read(const Probe& probe, Reading& reading) = 0;
  /// The same for those that have trip limits, where the rig now is.
  virtual asio::awaitable<void> watch(Reading& reading) = 0;

  // For one that `streams`. Its watch() waits for samples that are new, and does so without its
  // lines.
  virtual void listen(const Hearing& /*hearing*/) {}
  /// Throws if the samples that a reading has awaited since then are not coming.
  virtual void require_samples(double /*since*/) {}

  /// Throws if the moves since its last answer may not have arrived.
  virtual void require_present() {}

  /// After a trip: from now on it neither measures the loss nor switches anything on.
  virtual void stop_measuring() {}

  /// From now on no call can be cancelled, so none may wait for ever.
  virtual void begin_parking() {}

  /// For a device that has stopped answering. Returns whether moves can still be sent to it in
  /// order, unconfirmed.
  virtual asio::awaitable<bool> stop_listening() { co_return false; }

  /// The last call, however the run went. `answer` is null unless the rig is parked at it. With
  /// `leave_on` it only lets go of its link.
  virtual asio::awaitable<void> shut_down(const Vector* answer, bool leave_on) = 0;

  std::string name;               ///< For messages.
  std::vector<Index> parameters;  ///< Those that it sets.
  std::vector<std::size_t>
      channels;  ///< The fields that it reads, by their place in a ReadingForm.
  /// What it speaks through. Devices that share lines list them in the same order.
  std::vector<std::shared_ptr<Line>> lines;
  Switching switching;
  Duration move_timeout = std::chrono::minutes(1);
  bool streams = false;  ///< It sends its channels unasked.
  bool reads_back = false;
  bool reports_motion = false;
  bool has_gate = false;
  bool resets_on_opening = false;
  bool is_set_up_once = false;     ///< It has a setup, which is not known to be safe to repeat.
  bool measures_to_move = false;   ///< Each of its moves is watched by itself.
  bool sets_at_once = false;       ///< One command has all of its parameters.
  std::vector<Index> set_on_trip;  ///< Parameters that its `on_trip` commands change.

  /// How far the layer has brought it, each by its count of restarts then.
  struct Progress {
    std::optional<std::uint64_t> configured{}, located{}, switched_on{};
    bool owes_after_read = false, is_shut_down = false;
  } progress;
};

/// Runs a call of the device when its lines are free, and it is connected and in step.
asio::awaitable<void> in_turn(Device& device, asio::awaitable<void> call);
/// Waits for its lines alone.
asio::awaitable<void> take_lines(const Device& device, Line::Turn& turn);

/// Null for the loss.
const Constraint* constraint_of(const Study& study, std::size_t channel);

/// Whether the channel has a trip limit. Such channels are read last, so that the reading that
/// trips is whole and nothing follows it.
bool is_interlocked(const Study& study, std::size_t channel);
bool is_interlocked(const Study& study, const Device& device);

}  // namespace dither::detail

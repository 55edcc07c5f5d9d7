#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>

#include "adapters/running/driver/controls.hpp"
#include "dither/driver.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// A pair for the driver to measure.
struct Job {
  Pair pair;
  std::uint32_t seed = 0;
  std::array<bool, 2> told{};  ///< Sides that an earlier, interrupted run has measured.
  bool is_single = false;      ///< Only its plus side is wanted.
  /// If set, nothing is measured, and the rig is only taken there. Empty is the safe point.
  std::optional<Vector> destination;
};

/// Where the driver gets pairs and leaves readings: a session here, or a server elsewhere.
class WorkQueue {
 public:
  WorkQueue() = default;
  WorkQueue(const WorkQueue&) = delete;
  WorkQueue& operator=(const WorkQueue&) = delete;
  virtual ~WorkQueue() = default;

  [[nodiscard]] virtual const Study& study() const = 0;
  [[nodiscard]] virtual std::uint64_t most_at_once() const = 0;
  /// Returns whether there is anything left to measure.
  virtual asio::awaitable<bool> open() = 0;
  /// Valid once open() has returned.
  virtual Source& source() = 0;

  /// Returns false if there is no more work for this caller.
  virtual asio::awaitable<bool> take(Job& job) = 0;
  /// Either side may be null.
  virtual asio::awaitable<void> tell(PairId id, const Reading* plus, const Reading* minus) = 0;
  virtual asio::awaitable<void> fail(PairId id, const std::string& cause) = 0;
  virtual asio::awaitable<void> skip(PairId id, Side side, const std::string& cause) = 0;
  /// Gives back a pair that a pause has cut short.
  virtual void put_back(PairId /*id*/) {}
  virtual void note_move(const Vector& /*setting*/) {}
  virtual void note_found(const Vector& /*setting*/) {}
  /// One that the driver may not have seen itself, such as a sensor's death.
  [[nodiscard]] virtual const Trip* standing_trip() const { return nullptr; }
  /// Does not wait for anyone, since the rig is still at the setting that tripped.
  virtual void trip(const Trip& fired) = 0;
  /// `reason` is `none` if the driver simply ran out of work.
  virtual asio::awaitable<Result> finish(StopReason reason, const std::string& message) = 0;
};

/// Runs the driver on a strand of `executor`.
Canceller start_driver(const asio::any_io_executor& executor, std::shared_ptr<WorkQueue> queue,
                       DriverOptions options, Completion done, Attendant attendant = {});

}  // namespace dither::detail

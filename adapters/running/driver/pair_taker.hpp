#pragma once

#include "adapters/formats/text/reading_form.hpp"
#include "adapters/running/driver/work_queue.hpp"
#include "adapters/timing/side_order.hpp"

namespace dither::detail {

/// How a run is going, and how whoever measures for it can end it.
class Course {
 public:
  Course() = default;
  Course(const Course&) = delete;
  Course& operator=(const Course&) = delete;
  virtual ~Course() = default;

  /// Unless `at_once`, measurements under way are finished first, so none is lost.
  virtual void halt(StopReason why, std::string message, bool at_once) = 0;
  virtual void trip(const Trip& fired) = 0;
  virtual void obey(const SourceStop& stop, const Vector& setting) = 0;

  StopReason reason = StopReason::none;
  bool is_cancelled = false;
  bool is_held = false;  ///< No measurement may begin.
};

/// Measures the sides of a pair with the queue's source, and tells the queue what came of them.
class PairTaker {
 public:
  struct Failure {
    std::size_t side;
    std::string cause;
    bool refused;  ///< A device has said no, so waiting will not help.
  };

  PairTaker(WorkQueue& queue, Course& course, std::optional<Duration> timeout);

  /// Leaves in `job.told` the sides that are settled. Returns the failure, if there was one.
  asio::awaitable<std::optional<Failure>> take(Job& job);
  /// A setting is blamed for its failures only if the source can still measure another: the pair's
  /// other side, or else one that it has measured before. Returns whether the pair was settled.
  asio::awaitable<bool> skip_if_alive(const Job& job, const Failure& failure);

  /// For a source that has to travel to its settings.
  void keep_travel_short() { order_.emplace(queue_->study()); }

  Vector last_sent;  ///< Empty until something has been.

 private:
  /// One call of the source.
  struct Attempt {
    enum Outcome : std::uint8_t { read, failed, unmeasurable, interrupted };

    Outcome outcome = interrupted;
    Reading reading;
    std::string cause;
    bool refused = false;
  };

  asio::awaitable<std::optional<Failure>> measure_pair(Job& job);
  asio::awaitable<std::optional<Failure>> compare_sides(Job& job);
  asio::awaitable<void> try_to_measure(const Probe& probe, Attempt& attempt);
  asio::awaitable<void> measure_into(const Probe& probe, Reading& reading);
  void watch_for_trip(const Reading& reading, const Vector& setting);
  const Source::Traits& traits() {
    if (!traits_) traits_ = queue_->source().traits();
    return *traits_;
  }

  WorkQueue* queue_;
  Course* course_;
  std::optional<Duration> timeout_;
  std::optional<Source::Traits> traits_;
  std::optional<SideOrder> order_;
  std::size_t channels_;
  std::optional<ReadingForm> form_;  ///< Unless a reading is just a loss.
  Vector last_measured_;             ///< The start, until something has been.
  std::uint32_t last_seed_ = 1;      ///< That with which it was measured.
};

}  // namespace dither::detail

#pragma once

#include <utility>  // Asio 1.22 uses std::exchange without including it.

#include <asio/awaitable.hpp>
#include <cstdint>
#include <memory>

#include "dither/result.hpp"
#include "dither/source_options.hpp"
#include "dither/study.hpp"

namespace dither {

/// One setting to measure.
struct Probe {
  Probe(PairId pair, Side which, std::uint32_t shared_seed, Vector point)
      : id(pair), side(which), seed(shared_seed), setting(std::move(point)) {}

  PairId id;
  Side side;
  std::uint32_t seed;  ///< The same for both sides of a pair, for common random numbers.
  Vector setting;
  bool move_only = false;  ///< A step of a ramp. Its reading is only watched for a trip.
  Vector opponent;  ///< For a source that compares: the minus side, where `setting` is the plus.
};

/// Thrown by a source to end the run at once. After any other std::exception the pair is tried
/// again.
class SourceStop : public Error {
 public:
  SourceStop(StopReason reason, const std::string& message)
      : Error("source-stop", message), reason_(reason) {}
  [[nodiscard]] StopReason reason() const noexcept { return reason_; }

 private:
  StopReason reason_;
};

/// Thrown by a source that knows that a setting cannot be measured. It is skipped, with no retry.
class Unmeasurable : public Error {
 public:
  explicit Unmeasurable(const std::string& why) : Error("unmeasurable", why) {}
};

/// Where measurements come from. All calls of one run are made on one strand.
class Source {
 public:
  struct Traits {
    bool concurrent = false;  ///< Up to `in_flight` calls of measure() may overlap.
    bool drifts = false;      ///< The sides are measured together, and in alternating order.
    bool costly = true;     ///< False if a lost reading is simply made again, so syncs can be rare.
    bool compares = false;  ///< One measure() takes both sides, and gives plus less minus.
  };

  Source() = default;
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  [[nodiscard]] virtual Traits traits() const { return {}; }
  virtual asio::awaitable<void> open() { co_return; }

  /// A timeout or a cancelled run arrives as Asio's terminal cancellation.
  virtual asio::awaitable<Reading> measure(const Probe& probe) = 0;

  /// Called however the run ends, and never cancelled. `answer` is null unless it succeeded.
  /// Let go of sockets and timers here: the source may outlive the run's io_context.
  virtual asio::awaitable<void> close(const Vector* /*answer*/) { co_return; }
};

/// Puts a source of your own under the safety layer: ramps by `max_move`, trips on the way, and
/// parking. Each step of a ramp is one measure() whose Probe has `move_only`.
/// Throws StudyError if the options do not suit the study.
[[nodiscard]] std::unique_ptr<Source> with_safety(std::unique_ptr<Source> source,
                                                  const Study& study,
                                                  const SafetyOptions& options = {});

/// One of the built-in sources. Throws StudyError if the options do not suit the study.
[[nodiscard]] std::unique_ptr<Source> make_source(const SourceOptions& options, const Study& study);

}  // namespace dither

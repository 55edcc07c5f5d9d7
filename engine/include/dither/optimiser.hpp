#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "dither/measurement.hpp"
#include "dither/result.hpp"
#include "dither/study.hpp"

namespace dither {

namespace detail {
struct Internals;
class Run;
}  // namespace detail

/// Ask and tell over a method's coroutine. It does no I/O and takes no lock, so one thread at a
/// time may use it. A copy continues on its own from the same state; with a custom method, copying
/// throws Error ("not-copyable").
class Optimiser {
 public:
  /// Throws StudyError. `earlier` warm-starts the default method.
  explicit Optimiser(Study study, std::span<const Observation> earlier = {});
  Optimiser(const Optimiser& other);
  Optimiser(Optimiser&& other) noexcept;
  Optimiser& operator=(Optimiser other) noexcept;
  ~Optimiser();

  /// The next pair, or null if the run is over or all that may be out are out.
  /// The pair stays valid until both of its sides are told.
  [[nodiscard]] const Pair* ask();

  /// The same, for this context: a value for each of the study's, or NaN for its latest. A pair
  /// that has been asked before stays as it was. Throws Error ("bad-reading") for the wrong size.
  [[nodiscard]] const Pair* ask(const Vector& context);

  /// Whether ask() would give a pair.
  [[nodiscard]] bool ready() const;

  /// These throw Error: "unknown-id", "already-told" or "bad-reading".
  /// A value past a trip limit ends the run, even in a call that is refused. If that reading is not
  /// finite, or holds an overload code, it is neither refused nor recorded.
  void tell(PairId id, const Reading& plus, const Reading& minus);
  void tell(PairId id, Side side, const Reading& reading);

  /// For a study with `compare`: plus less minus, such as 1, 0 or -1 for a win, a draw or a loss.
  void tell_difference(PairId id, double difference);

  /// Takes a reading at a setting of your own, which costs none of the budget. Returns false if the
  /// method cannot learn from it. Throws Error ("bad-reading").
  bool add(const Observation& observation);

  /// Counts a failed measurement. The pair is asked again, whole, under the same id.
  void fail(PairId id);

  /// Says that a setting cannot be measured, so that the method learns to avoid it. The pair ends,
  /// and counts toward the budget, once each side is told or skipped. Without a side, every side
  /// that has not been told is skipped.
  void skip(PairId id);
  void skip(PairId id, Side side);

  /// Takes back a pair whose holder has gone. It is asked again; a late tell is still accepted.
  void release(PairId id);

  /// Ends the run early. Pairs that are out may still be told.
  void stop(StopReason reason = StopReason::request, std::string message = {});

  /// Continues a run that was stopped or spent, up to `pairs` in all. This lifts a trip, latched or
  /// not; the setting that tripped is never asked again.
  void resume(std::uint64_t pairs);

  [[nodiscard]] bool done() const;
  [[nodiscard]] std::uint64_t pairs() const;
  [[nodiscard]] std::uint64_t budget() const;
  [[nodiscard]] const Study& study() const;

  /// The point being probed around. Cheap, unlike result().
  [[nodiscard]] Vector centre() const;

  /// The best answer from all readings so far. Calling it does not change the run.
  [[nodiscard]] Result result() const;
  /// The same for a context, as in ask(), where that is for the latest.
  [[nodiscard]] Result result(const Vector& context) const;

 private:
  friend struct detail::Internals;
  std::unique_ptr<detail::Run> run_;
};

}  // namespace dither

#pragma once

#include <optional>
#include <vector>

#include "engine/problem/problem.hpp"
#include "engine/problem/sensor_check.hpp"
#include "engine/problem/trip.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// Checks each channel of a run for a sensor that has died, before any method sees its readings.
///
/// A real plateau looks like a dead sensor. So once the loss seems dead, a pair that read soundly
/// before is asked again, as a control, until it reads soundly once more.
class Sensors {
 public:
  enum class Loss : std::uint8_t {
    sound,
    has_leapt,   ///< In the last pair, which may have been a glitch.
    seems_dead,  ///< No control has been read yet.
    is_dead
  };

  explicit Sensors(const Problem& problem);

  /// Returns whether the method is to have the pair's readings.
  bool observe(const Problem& problem, const Slot& measured);
  [[nodiscard]] Loss loss() const { return loss_; }
  /// The pair to ask in place of the method's own, or null.
  [[nodiscard]] const Pair* control() const {
    return loss_ >= Loss::seems_dead && control_.id != 0 ? &control_ : nullptr;
  }

  /// Set if the sensor of a limit is dead.
  [[nodiscard]] std::optional<Trip> trip(const Problem& problem) const;
  /// Whether the latest values of a limit are too good to be true.
  [[nodiscard]] bool doubts_a_limit(const Problem& problem) const;
  void pardon();

  [[nodiscard]] std::uint64_t left_out() const { return left_out_; }
  /// Empty unless the loss has been found dead, or is in doubt now.
  [[nodiscard]] std::string warning() const;

  void persist(Snapshot& kept) {
    kept(checks_, last_, middle_, control_.id, control_.plus, control_.minus, loss_, left_out_,
         doubted_since_, dead_since_, doubted_);
  }

 private:
  /// Returns whether a loss lay far outside its history.
  bool check(const Problem& problem, const Slot& measured);
  void judge_loss(const Problem& problem, const Slot& measured, bool has_leapt);
  void keep_as_control(const Problem& problem, const Slot& measured);

  std::vector<SensorCheck> checks_;
  Vector last_, middle_;  ///< Of the last pair, in steps, for a sample of the parameters.
  Pair control_;          ///< Its id is 0 until there is one.
  Loss loss_ = Loss::sound;
  std::uint64_t left_out_ = 0;
  PairId doubted_since_ = 0, dead_since_ = 0;  ///< For the present doubt, and the first death.
  SensorCheck doubted_;                        ///< That of the loss, when it was last dead.
};

}  // namespace dither::detail

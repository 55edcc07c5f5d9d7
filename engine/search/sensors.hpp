#pragma once

#include <optional>
#include <vector>

#include "engine/problem/problem.hpp"
#include "engine/problem/sensor_check.hpp"
#include "engine/problem/trip.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// Checks each channel of a run for a sensor that has died, before any method sees its readings.
class Sensors {
 public:
  /// What is to become of a pair's readings.
  enum class Fate : std::uint8_t {
    believed,
    withheld,  ///< They say nothing of the settings.
    skipped    ///< The same, unless the settings are to blame. The method is to draw back.
  };

  explicit Sensors(const Problem& problem);

  Fate observe(const Problem& problem, const Slot& measured);
  /// Set if the sensor of a limit is dead.
  [[nodiscard]] std::optional<Trip> trip(const Problem& problem) const;
  /// Whether the latest values of a limit are too good to be true.
  [[nodiscard]] bool doubts_a_limit(const Problem& problem) const;
  void pardon();

  [[nodiscard]] std::uint64_t left_out() const { return left_out_; }
  /// Empty if no pair has been left out.
  [[nodiscard]] std::string warning() const;

  void persist(Snapshot& kept) {
    kept(checks_, last_, middle_, left_out_, first_left_out_, doubted_);
  }

 private:
  [[nodiscard]] Fate fate(const Problem& problem) const;

  std::vector<SensorCheck> checks_;
  Vector last_, middle_;  ///< Of the last pair, in steps, for a sample of the parameters.
  std::uint64_t left_out_ = 0;
  PairId first_left_out_ = 0;
  SensorCheck doubted_;  ///< That of the loss, when a pair was last left out.
};

}  // namespace dither::detail

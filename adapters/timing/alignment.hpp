#pragma once

// Lines a log of samples up with a log of settings that has another clock.

#include <optional>
#include <span>
#include <vector>

namespace dither::detail {

/// A log's signal against time, in constant memory.
class SignalLog {
 public:
  /// Samples from before the first are left out.
  void add(double time, double signal);
  /// Has to come between the last add() and the first mean().
  void close();

  /// NaN if there is no sample between the two times.
  [[nodiscard]] double mean(double from, double to) const;
  [[nodiscard]] double first() const { return first_; }
  [[nodiscard]] double last() const { return last_; }
  [[nodiscard]] double count() const { return count_; }

 private:
  struct Bin {
    double sum = 0, count = 0;  ///< Once it is closed, of all the bins before it.
  };

  std::vector<Bin> bins_;
  double first_ = 0, last_ = 0, width_ = 0, origin_ = 0, count_ = 0;
};

struct LoggedMove {
  double time;
  std::vector<double> setting;  ///< In steps.
};

/// Which samples belong to each move.
struct Alignment {
  /// The time on the samples' clock at which they are about halfway to a move's new level.
  [[nodiscard]] double edge(double since_first_move) const {
    return offset + rate * since_first_move;
  }

  double offset = 0, rate = 1;
  double lead = 0;   ///< Samples have settled so long after an edge,
  double trail = 0;  ///< and have not begun to change until so long before the next.
  bool has_settled = true;
};

/// The median time from one of at least two moves to the next.
double usual_dwell(std::span<const LoggedMove> moves);

/// Finds where the steps in `signal` fall as the moves do. Where moves are evenly spaced, that is
/// so at many delays, and it takes the one at which the settings best explain the steps. Unset if
/// no delay stands out. A `delay` that is given is believed, and both clocks then count seconds.
std::optional<Alignment> align(std::span<const LoggedMove> moves, const SignalLog& signal,
                               std::optional<double> delay);

}  // namespace dither::detail

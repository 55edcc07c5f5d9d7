#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "dither/result.hpp"
#include "engine/problem/problem.hpp"

namespace dither::detail {

/// Watches the readings for the ways in which the recursion goes wrong in silence. It moves
/// nothing.
class Monitor {
 public:
  /// `sets_gain` says that the pair is one of those that calibrate a.
  void observe(PairId id, double mean, double half_difference, bool sets_gain) {
    const double size = std::abs(half_difference);
    if (pairs_++ == 0) {
      first_loss_ = recent_loss_ = mean;
      first_size_ = size;
    }
    recent_loss_ += (mean - recent_loss_) * smoothing;
    last_loss_ = mean;
    if (pairs_ <= opening_pairs) return observe_opening(id, size, sets_gain);
    // Equal readings say nothing of a difference's size, and would decay it to a slow subnormal.
    if (size == 0) return;
    if (size > spike_ratio * typical_size_ && typical_size_ > 0) spike_ = id;
    typical_size_ +=
        (std::min(size, typical_size_ > 0 ? most_pull * typical_size_ : size) - typical_size_) *
        smoothing;
  }

  /// The pair just observed has moved θ by this many steps.
  void note_move(PairId id, double steps) {
    if (id != spike_ || !(steps > worst_move_)) return;
    worst_move_ = steps;
    worst_spike_ = id;
  }

  [[nodiscard]] bool has_readings() const { return pairs_ > 0; }

  /// `c` is the half-width of the last pairs. The estimate and the constraints must be in `result`.
  void report(const Problem& problem, double c, bool start_feasible, Result& result) const;

 private:
  static constexpr double smoothing = 0.05;  ///< The weight of each new pair in a recent mean.
  static constexpr std::uint64_t opening_pairs = 10;
  static constexpr double spike_ratio = 15;  ///< To the usual difference: beyond any normal noise.
  static constexpr double most_pull = 4;     ///< So that one spike does not hide the next.

  /// Nothing came before these, so they are judged against each other.
  void observe_opening(PairId id, double size, bool sets_gain);

  std::uint64_t pairs_ = 0;
  double first_loss_ = 0, first_size_ = 0, recent_loss_ = 0, last_loss_ = 0;
  double typical_size_ = 0, largest_opening_ = 0, second_opening_ = 0;
  PairId largest_opening_id_ = 0;
  bool opening_set_gain_ = false;
  PairId spike_ = 0, worst_spike_ = 0;
  double worst_move_ = 0;
};

}  // namespace dither::detail

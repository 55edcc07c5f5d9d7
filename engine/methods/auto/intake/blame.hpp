#pragma once

#include "engine/methods/auto/intake/sample.hpp"

namespace dither::detail {

/// Guesses which side was at fault, for a user who only ever skips whole pairs.
///
/// It is the side that lies further in the direction of earlier failures. That direction begins as
/// the way that the search has come, and each guess turns it towards the edge's normal, as in a
/// power iteration, since the pairs that fail are those that reach furthest across the edge.
class Blame {
 public:
  explicit Blame(Index size) : read_(Vector::Zero(size)), direction_(read_) {}

  /// Sets `has_failed`.
  void assign(Sample& sample) {
    constexpr double read_memory = 8, direction_memory = 32;  // In pairs.
    const Probe& probe = sample.probe;
    sample.has_failed = {!sample.is_read[0], !sample.is_read[1]};
    is_told_sides_ |= sample.is_read[0] != sample.is_read[1];
    if (is_told_sides_ || sample.is_check) return;
    if (sample.is_read[0]) {
      if (failures_ > 0) read_ += (probe.middle - read_) / std::min(++reads_, read_memory);
      return;
    }
    if (failures_ == 0) direction_ = probe.middle;
    const double reach = direction_.dot(probe.half);
    const double middle = direction_.dot(probe.middle - read_);
    // The other side has failed too if it lies nearer to the failures than to what was read.
    sample.has_failed[reach > 0 ? 1 : 0] = middle - std::abs(reach) > direction_.squaredNorm() / 2;
    direction_ += (probe.middle + (reach > 0 ? 1 : -1) * probe.half - read_ - direction_) /
                  std::min(++failures_, direction_memory);
  }

  void persist(Snapshot& kept) { kept(read_, direction_, reads_, failures_, is_told_sides_); }

 private:
  Vector read_;       ///< The mean of the recent middles that were read.
  Vector direction_;  ///< From there to the sides that were blamed.
  double reads_ = 0, failures_ = 0;
  bool is_told_sides_ = false;
};

}  // namespace dither::detail

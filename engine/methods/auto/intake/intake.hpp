#pragma once

#include "engine/methods/auto/intake/blame.hpp"
#include "engine/methods/auto/intake/fences.hpp"
#include "engine/methods/auto/intake/penalty_value.hpp"
#include "engine/methods/auto/intake/repeats.hpp"
#include "engine/methods/auto/intake/stated_noise.hpp"
#include "engine/methods/auto/intake/warp.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// The one way in for readings. It scales them, weights them by their `sd`, and takes a penalty
/// value for a skip.
class Intake {
 public:
  explicit Intake(const Domain& domain);

  /// The sample is valid until the next call. Its time and round are left to the caller.
  Sample& take(Domain& domain, const Slot& slot);
  Sample& take(Domain& domain, const Vector& setting, const Reading& reading, double sign);

  /// Of each channel, in the user's units. It is 0 until a reading is not.
  Vector units;
  PenaltyValue penalty;
  Fences fences;
  Warp warp;
  Repeats repeats;

  // Not kept: sample_.
  void persist(Snapshot& kept) {
    kept(units, penalty, fences, warp, repeats, stated_noise_, blame_, sees_penalties_);
  }

 private:
  bool is_usable(double loss);
  void read_side(const Problem& problem, Index side, const auto& reading_of);

  StatedNoise stated_noise_;
  bool sees_penalties_;
  Blame blame_;
  Sample sample_;
};

}  // namespace dither::detail

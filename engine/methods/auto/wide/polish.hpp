#pragma once

#include "engine/methods/auto/wide/krylov_space.hpp"
#include "engine/methods/auto/wide/secants.hpp"
#include "engine/methods/auto/wide/trend.hpp"

namespace dither::detail {

/// Decides which rounds go to a KrylovSpace, and feeds it. A round tells the response to its offset
/// only if it is whole, free of glitches and clear of the bounds.
class Polish {
 public:
  Polish(const Problem& problem, bool has_rounds_enough);

  /// Before each round. `may_go_on` says that secants are in use, and that the round has room.
  /// `coupling` is as a share of the mean square curvature.
  void decide(bool may_go_on, const Secants& secants, double coupling, double rejected_share);
  [[nodiscard]] bool is_on() const { return is_on_; }

  /// Takes in the round that `loss` has summed, which was offset by ± `offset`.
  void learn(Trend& loss, const Vector& offset, bool is_whole, const Secants& secants);

  void persist(Snapshot& kept) { kept(space, response_, not_before_, failures_, is_on_); }

  KrylovSpace space;

 private:
  Vector response_;
  std::size_t not_before_;  ///< In rounds of secants.
  int failures_ = 0;        ///< In a row.
  bool is_on_ = false;
};

}  // namespace dither::detail

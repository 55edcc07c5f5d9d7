#pragma once

#include "engine/methods/auto/designs/orthogonal_design.hpp"
#include "engine/methods/auto/errands/common_mode.hpp"
#include "engine/methods/auto/errands/lock.hpp"
#include "engine/methods/auto/loop/descent.hpp"

namespace dither::detail {

/// What `track` adds to a descent: it watches the lock, moves the centre after every pair while the
/// surrogate follows, and probes the common mode.
class Tracking {
 public:
  using Tracked = Descent<OrthogonalDesign>;

  explicit Tracking(Index size) : move_(size) {}

  /// Fills in a probe of the common mode, if one is due.
  bool claims(Tracked& descent, Probe& probe);
  void observe_common_mode(Tracked& descent, const Sample& sample);
  /// After the models have taken a whole probe.
  void observe(Tracked& descent, const Sample& sample);
  /// After each round.
  void review(Tracked& descent);
  [[nodiscard]] bool has_locked() const { return lock_.has_locked(); }
  void report(double unit, Result& result) const { lock_.report(unit, result); }

  // Not kept: move_.
  void persist(Snapshot& kept) { kept(lock_, common_mode_); }

 private:
  void steer(Tracked& descent);

  Lock lock_;
  CommonMode common_mode_;
  Vector move_;
};

}  // namespace dither::detail

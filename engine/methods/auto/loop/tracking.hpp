#pragma once

#include "engine/methods/auto/designs/orthogonal_design.hpp"
#include "engine/methods/auto/errands/common_mode.hpp"
#include "engine/methods/auto/errands/lock.hpp"
#include "engine/methods/auto/errands/sounding.hpp"
#include "engine/methods/auto/loop/descent.hpp"
#include "engine/methods/auto/loop/tag.hpp"

namespace dither::detail {

/// What `track` adds to a descent: it watches the lock, moves the centre after every pair while the
/// surrogate follows, and probes the common mode.
class Tracking {
 public:
  using Tracked = Descent<OrthogonalDesign>;

  explicit Tracking(const Domain& domain)
      : sounding_(domain.problem->seed), steady_(Vector::Zero(domain.size())), move_(steady_) {}

  /// Fills in the probe, if a sounding or the common mode is due.
  std::optional<Tag> claim(Tracked& descent, Probe& probe);
  /// Returns whether the sample is one that it claimed, and so none of the models' business.
  bool takes(Tracked& descent, const Sample& sample, Tag tag);
  /// After the models have taken a whole probe.
  void observe(Tracked& descent, const Sample& sample);
  /// After each round.
  void review(Tracked& descent);
  [[nodiscard]] bool is_locked() const { return lock_.is_locked(); }
  [[nodiscard]] bool has_locked() const { return lock_.has_locked(); }
  void report(double unit, Result& result) const { lock_.report(unit, result); }

  // Not kept: move_.
  void persist(Snapshot& kept) { kept(lock_, sounding_, common_mode_, steady_); }

 private:
  void observe_common_mode(Tracked& descent, const Sample& sample);
  void sound(Tracked& descent);
  void observe_sounding(Tracked& descent, const Sample& sample, Tag tag);
  void begin_again(Tracked& descent);
  void steer(Tracked& descent);

  Lock lock_;
  Sounding sounding_;
  CommonMode common_mode_;
  Vector steady_;  ///< The last centre at which the lock was steady.
  Vector move_;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/track/lock_log.hpp"
#include "engine/methods/auto/track/steering.hpp"

namespace dither::detail {

/// Judges whether the tracker holds an optimum.
class LockWatch : public LockLog {
 public:
  /// The loss has jumped from `level` by `rise`. Returns whether that is far more than tracking
  /// usually loses, so that lock is lost.
  bool notice_jump(std::uint64_t now, double level, double rise, const Steering& steering);

  /// `speed` is how far the centre has moved for each block, in steps, as a root mean square.
  void review(std::uint64_t now, double speed, const TrackedChannel& loss,
              const Steering& steering);

  /// Whether the readings show nothing to follow.
  [[nodiscard]] bool is_dark(const TrackedChannel& loss, const Steering& steering) const;

 private:
  double locked_level_ = 0, locked_slack_ = 0;
  int reviews_adrift_ = 0;
};

}  // namespace dither::detail

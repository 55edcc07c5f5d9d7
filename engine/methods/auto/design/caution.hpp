#pragma once

#include <optional>

#include "engine/methods/auto/model/models.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Keeps probes within the measured limits that are `cautious`. As in SafeOpt, a setting is safe if
/// the upper confidence bound of each such limit's model holds there.
class Caution {
 public:
  Caution(const Problem& problem, const Vector& start);

  [[nodiscard]] bool applies() const { return !rows_.empty(); }

  [[nodiscard]] bool allows(Models& models, const SmallVector& z) const {
    return !worst_breach(models, z);
  }

  /// Moves the pair `middle` ± `half` down the slope of the limit that it may break, until it is
  /// safe or has moved further than the region is wide.
  void shift_inside(Models& models, const Region& region, SmallVector& middle,
                    const SmallVector& half) const;

  /// Keeps the estimate far enough inside each limit for it to be probed.
  void set_margins(Models& models, const SmallVector& z) const;

  /// Takes the latest setting that was measured and is safe as the `anchor`.
  void review(Models& models, const Archive& archive);

  /// Where a pair retreats to when no shift makes it safe.
  SmallVector anchor;

  void persist(Snapshot& kept) { kept(anchor, rows_); }

 private:
  struct Breach {
    Index row;
    double excess;
  };

  [[nodiscard]] static double margin(Models& models, Index row, const SmallVector& z);
  [[nodiscard]] std::optional<Breach> worst_breach(Models& models, const SmallVector& z) const;

  std::vector<Index> rows_;
};

}  // namespace dither::detail

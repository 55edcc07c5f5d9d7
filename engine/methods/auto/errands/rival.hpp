#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Readings outrank the models. A setting that has read far better than the centre is read again,
/// and becomes the centre if that bears it out.
class Rival {
 public:
  explicit Rival(Index size) : setting(Vector::Zero(size)), offered_(size) {}

  void offer(Domain& domain, const Sample& sample, bool is_surveyed) {
    for (const Index side : {0, 1}) {
      if (stage_ != Stage::watching || !(sample.loss_if_allowed(side) < reading_)) continue;
      offered_ = sample.probe.middle + (side == 0 ? 1 : -1) * sample.probe.half;
      // An added reading may lie off the grid, and the limits must judge what would be read.
      if (!domain.meets_known(offered_) || !domain.round(offered_)) continue;
      reading_ = sample.loss_if_allowed(side);
      setting = offered_;
      is_surveyed_ = is_surveyed;
    }
  }

  /// `level` is what the centre should read, and the variance is that of a reading beside it.
  void review(Estimate level, double now) {
    constexpr double beyond_luck = 7;  // Standard deviations, for the best of a round's readings.
    constexpr double promising = 2;    // For a surveyed one, which the models know nothing of.
    if (stage_ == Stage::watching && now >= quiet_until_ &&
        reading_ < level.value - (is_surveyed_ ? promising : beyond_luck) * level.sd()) {
      stage_ = Stage::due;
    }
    level_ = level;
    if (stage_ == Stage::watching) reading_ = infinity;
  }

  [[nodiscard]] bool is_due() const { return stage_ == Stage::due; }
  /// Returns whether a check of `setting` is wanted now.
  bool claims_pair() { return stage_ == Stage::due && (stage_ = Stage::out, true); }
  void dismiss() { stage_ = Stage::watching, reading_ = infinity; }

  /// Takes the higher reading of that check. Returns whether the setting has won.
  bool judge(double reading, double now) {
    const bool wins = stage_ == Stage::out && reading < level_.value - sure_sds * level_.sd();
    // Each glitch doubles the wait, so that frequent ones cost few pairs.
    patience_ = wins ? 1 : 2 * patience_;
    quiet_until_ = now + std::min(patience_, now / 4);
    dismiss();
    return wins;
  }

  Vector setting;

  // Not kept: offered_.
  void persist(Snapshot& kept) {
    kept(setting, level_, reading_, patience_, quiet_until_, stage_, is_surveyed_);
  }

 private:
  enum class Stage : std::uint8_t { watching, due, out };

  Vector offered_;
  Estimate level_;
  bool is_surveyed_ = false;
  double reading_ = infinity, patience_ = 1, quiet_until_ = 0;
  Stage stage_ = Stage::watching;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Readings outrank the models. A setting that has read far better than the centre is read again,
/// and becomes the centre if that bears it out.
class Rival {
 public:
  explicit Rival(Index size) : setting(Vector::Zero(size)), offered_(size), visited_(setting) {}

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

  /// Takes a check that the verdict asked for. Where it is of the centre, and the one before surely
  /// read better, that needs no model to show it. `shared_noise` is the variance that a pair's
  /// sides may share.
  void compare_visits(const Sample& sample, const Vector& centre, double shared_noise,
                      double least_noise) {
    constexpr double sure = 5;  // Standard deviations, by the two checks alone.
    const Response read = sample.response(Sample::loss);
    const double scatter = square(read.difference());
    const double variance =
        least_noise +
        (scatter + visit_.variance > 0 ? 2 * (scatter + visit_.variance) : shared_noise);
    if (sample.time == visited_at_ + 1 && (sample.probe.middle - centre).isZero(1e-9) &&
        stage_ == Stage::watching && visit_.value < read.mean() - sure * std::sqrt(variance)) {
      setting = visited_;
      level_ = {read.mean(), variance};
      stage_ = Stage::due;
      is_retreat_ = true;
    }
    visit_ = {std::max(sample.loss_if_allowed(0), sample.loss_if_allowed(1)), scatter};
    visited_ = sample.probe.middle;
    visited_at_ = sample.time;
  }
  /// Whether the setting is one that the search has left for a worse.
  [[nodiscard]] bool is_retreat() const { return is_retreat_; }

  /// `level` is what the centre should read, and the variance is that of a reading beside it.
  void review(Estimate level, double now) {
    constexpr double beyond_luck = 7;  // Standard deviations, for the best of a round's readings.
    constexpr double promising = 2;    // For a surveyed one, which the models know nothing of.
    if (stage_ == Stage::watching && now >= quiet_until_ &&
        reading_ < level.value - (is_surveyed_ ? promising : beyond_luck) * level.sd()) {
      stage_ = Stage::due;
    }
    if (!is_retreat_) level_ = level;
    if (stage_ == Stage::watching) reading_ = infinity;
  }

  [[nodiscard]] bool is_due() const { return stage_ == Stage::due; }
  /// Returns whether a check of `setting` is wanted now.
  bool claims_pair() { return stage_ == Stage::due && (stage_ = Stage::out, true); }
  void dismiss() { stage_ = Stage::watching, reading_ = infinity, is_retreat_ = false; }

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
    kept(setting, level_, reading_, patience_, quiet_until_, stage_, visited_, visit_, visited_at_,
         is_retreat_, is_surveyed_);
  }

 private:
  enum class Stage : std::uint8_t { watching, due, out };

  Vector offered_, visited_;
  Estimate level_, visit_;
  double visited_at_ = -1;
  bool is_retreat_ = false, is_surveyed_ = false;
  double reading_ = infinity, patience_ = 1, quiet_until_ = 0;
  Stage stage_ = Stage::watching;
};

}  // namespace dither::detail

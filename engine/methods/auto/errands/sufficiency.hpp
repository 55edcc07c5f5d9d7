#pragma once

#include "engine/methods/auto/intake/intake.hpp"
#include "engine/verdict/witness.hpp"

namespace dither::detail {

/// Decides on `good_enough`. A setting that seems so is put on trial: it is read in fresh pairs, so
/// that the luck which chose it plays no part, until they bear that out or cease to promise it.
class Sufficiency {
 public:
  explicit Sufficiency(const Domain& domain);

  /// Whether a setting could be put on trial now.
  [[nodiscard]] bool is_open(double now) const {
    return stage_ == Stage::idle && now >= quiet_until_;
  }
  /// Puts `z` on trial, if the `loss` that is expected there is good enough.
  void nominate(const Vector& z, const Expected& loss, const Intake& intake);
  /// Takes any sample.
  void observe(Domain& domain, const Sample& sample, const Intake& intake);

  /// Returns whether a check of `setting` is wanted now. A run that goes on has not passed.
  bool claims_pair();
  void abandon() { stage_ = stage_ == Stage::out ? Stage::due : stage_; }
  [[nodiscard]] bool has_passed() const { return stage_ == Stage::passed; }
  /// Of the trial's readings.
  [[nodiscard]] Estimate mean(Index channel) const;

  Vector setting;

  // Not kept: problem_, side_.
  void persist(Snapshot& kept) {
    kept(setting, readings_, pairs_, noise_, first_reading_, quiet_until_, patience_, stage_);
  }

 private:
  enum class Stage : std::uint8_t { idle, due, out, passed };

  [[nodiscard]] double wanted(const Intake& intake) const;
  void open(const Vector& z, double reading);
  void judge(const Intake& intake, double now);

  const Problem* problem_;
  std::vector<Moments> readings_, pairs_;  ///< By channel: each reading, and each pair's mean.
  double noise_ = 0;  ///< The variance of a reading of the loss, as the models last had it.
  double first_reading_ = not_a_number;  ///< That which put it on trial, if one did.
  double quiet_until_ = 0, patience_ = 1;
  Stage stage_ = Stage::idle;
  Vector side_;
};

}  // namespace dither::detail

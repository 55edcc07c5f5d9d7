#pragma once

#include <cstdint>

#include "engine/methods/auto/model/models.hpp"

namespace dither::detail {

/// Tells glitches from rare real costs. A far reading that does not repeat is set aside. A glitch
/// strikes anywhere, so leaving it out moves no optimum; but once the readings set aside turn out
/// to depend on the setting, they belong to the mean, and all are taken back.
class OutlierScreen {
 public:
  explicit OutlierScreen(Outliers policy) : policy_(policy), keeps_(policy == Outliers::keep) {}

  /// Adds one more measurement of the entry's pair.
  void admit(Entry& entry, const Readings& fresh, Precision precision, Models& models);
  void review(Archive& archive, Models& models, const Region& region);

  [[nodiscard]] bool keeps() const { return keeps_; }
  /// How many far readings must agree. Where outliers are about, two may do so by chance.
  [[nodiscard]] double confirmations() const { return set_aside_ >= 2 ? 3 : 2; }
  [[nodiscard]] std::uint64_t set_aside() const { return set_aside_; }
  /// Whether those set aside lie on one side, as real costs would.
  [[nodiscard]] bool is_one_sided() const { return one_sided_; }
  /// Whether they also seem to depend on the setting, though not yet beyond doubt.
  [[nodiscard]] bool is_doubtful() const { return doubtful_; }

 private:
  void take_back(Archive& archive);

  Outliers policy_;
  bool keeps_;
  std::uint64_t set_aside_ = 0;
  bool one_sided_ = false, doubtful_ = false;
};

}  // namespace dither::detail

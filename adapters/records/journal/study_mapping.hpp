#pragma once

#include <span>
#include <vector>

#include <memory>
#include "dither/study.hpp"

namespace dither::detail {

/// Restates the settings and readings of an earlier form of a study in the terms of its latest.
class StudyMapping {
 public:
  /// `forms` runs from the earlier one to the latest.
  explicit StudyMapping(std::span<const Study> forms);

  /// Each returns whether it still applies. A parameter that was added gets its first start.
  bool restate(Vector& setting) const;
  bool restate(Reading& reading) const;
  void restate_context(Vector& context) const;

  /// Whether a parameter that varied is gone, or a measured value is new.
  [[nodiscard]] bool keeps_nothing() const { return keeps_nothing_; }

 private:
  std::vector<Eigen::Index> parameters_, measured_;  ///< Where each was; -1 if it is new.
  std::vector<Eigen::Index> outputs_, contexts_;     ///< Likewise.
  std::vector<Eigen::Index> lengths_;                ///< Of each output, if the study states it.
  std::shared_ptr<const Study> latest_;
  Vector assumed_;
  /// A parameter that has or had names, whose places may have changed.
  struct Renumbering {
    Eigen::Index index = 0;
    Parameter before, now;
  };
  std::vector<Renumbering> renumberings_;
  std::vector<Eigen::Index> logarithmic_;
  std::vector<std::pair<Eigen::Index, double>> held_;  ///< Those that were held, and then removed.
  bool keeps_nothing_ = false;
};

}  // namespace dither::detail

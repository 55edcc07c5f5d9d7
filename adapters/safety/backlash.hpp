#pragma once

#include <deque>
#include <string>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Finds out from a run's own readings whether they depend on the side that a setting was reached
/// from. It fits the loss near the end of the search twice: to the settings that were sent, and to
/// where those would have taken a screw with some play.
class Backlash {
 public:
  explicit Backlash(const Study& study);

  void observe(const Vector& setting, double loss);
  /// The rig has been somewhere that gave no reading.
  void interrupt();

  /// Empty unless play explains the readings far better.
  [[nodiscard]] std::string warning() const;

 private:
  struct Stop {
    Vector z;  ///< In steps.
    double loss;
    bool follows;  ///< The rig came straight from the stop before.
  };

  [[nodiscard]] double unexplained(const Vector& play, std::size_t first) const;

  std::vector<std::string> names_;
  Space space_;
  std::deque<Stop> stops_;
  bool is_judged_, follows_ = false;
};

}  // namespace dither::detail

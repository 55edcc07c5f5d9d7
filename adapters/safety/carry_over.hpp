#pragma once

#include <deque>
#include <string>

#include "dither/source_options.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Finds out from a run's own readings whether they depend on where the rig was before. It fits the
/// loss near the end of the search to the settings that were sent, to where those would have taken
/// a screw with some play, and to a blend of each setting with those before.
class CarryOver {
 public:
  explicit CarryOver(const Study& study);

  void observe(const Vector& setting, double loss);
  /// The rig has been somewhere that gave no reading.
  void interrupt();

  /// Empty unless play or a lag explains the readings far better.
  [[nodiscard]] std::string warning(const SafetyOptions& options) const;

 private:
  struct Stop {
    Vector z;  ///< In steps.
    double loss;
    bool follows;  ///< The rig came straight from the stop before.
  };

  struct Memory {
    double play = 0;       ///< Half the dead band.
    double lag = 0;        ///< The share of a reading that is left from before its move.
    bool lingers = false;  ///< That is of the last reading, and not just of the last setting.
  };

  [[nodiscard]] double unexplained(const Memory& memory, std::size_t first) const;

  std::vector<std::string> names_;
  Space space_;
  std::deque<Stop> stops_;
  bool is_judged_, follows_ = false;
};

}  // namespace dither::detail

#pragma once

#include <array>
#include <optional>

#include "engine/methods/auto/readings/archive.hpp"
#include "engine/numerics/dense.hpp"

namespace dither::detail {

/// What was really read near one place, with no model in it.
class NearestReadings {
 public:
  struct Mean {
    double value = 0;
    double count = 0;
  };

  /// Keeps the nearest few.
  void add(double distance, double value, double count);

  /// Takes readings from the nearest outwards, for as long as noise could explain how they differ.
  [[nodiscard]] std::optional<Mean> mean(double noise) const;

  /// Of the nearest `count`, whatever they read; 0 if there are none.
  [[nodiscard]] double mean_of(std::size_t count) const;

 private:
  struct Sample {
    double distance = 0;
    Mean reading;
  };

  std::array<Sample, 32> samples_{};
  std::size_t count_ = 0;
};

/// The largest difference in any parameter, in steps, to the nearest setting that was measured.
double distance_to_readings(const Archive& archive, const SmallVector& z);

}  // namespace dither::detail

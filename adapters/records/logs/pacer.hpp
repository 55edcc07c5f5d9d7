#pragma once

#include <algorithm>
#include <chrono>
#include <optional>

namespace dither::detail {

/// Maps a log's own times onto the clock, from the first one that it is given.
class Pacer {
 public:
  using Clock = std::chrono::steady_clock;

  Clock::time_point due(double log_time) {
    if (!first_) first_.emplace(log_time, Clock::now());
    const std::chrono::duration<double> elapsed(std::clamp(log_time - first_->first, 0.0, 1e9));
    return first_->second + std::chrono::duration_cast<Clock::duration>(elapsed);
  }

 private:
  std::optional<std::pair<double, Clock::time_point>> first_;
};

}  // namespace dither::detail

#pragma once

#include <chrono>
#include <optional>
#include <unordered_map>
#include <vector>

#include "dither/measurement.hpp"

namespace dither::detail {

/// Who holds each pair that is out, and until when.
class Leases {
 public:
  using Time = std::chrono::steady_clock::time_point;

  void grant(PairId id, const void* holder, Time until) { held_[id] = {holder, until}; }
  void settle(PairId id) { held_.erase(id); }

  /// Ends, and returns, the leases of `holder` and all that have run out by `now`.
  std::vector<PairId> revoke(const void* holder, Time now) {
    std::vector<PairId> ended;
    std::erase_if(held_, [&](const auto& entry) {
      const bool over = entry.second.holder == holder || entry.second.until <= now;
      if (over) ended.push_back(entry.first);
      return over;
    });
    return ended;
  }

  [[nodiscard]] std::optional<Time> next_expiry() const {
    std::optional<Time> first;
    for (const auto& [id, lease] : held_)
      first = std::min(first.value_or(lease.until), lease.until);
    return first;
  }

 private:
  struct Lease {
    const void* holder = nullptr;
    Time until;
  };
  std::unordered_map<PairId, Lease> held_;
};

}  // namespace dither::detail

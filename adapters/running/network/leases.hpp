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

  void grant(PairId id, const void* holder, Time until) {
    held_[id] = {holder, until};
    if (const auto lapsed = lapsed_.find(id); lapsed != lapsed_.end()) lapsed->second = holder;
  }

  void settle(PairId id) {
    held_.erase(id);
    lapsed_.erase(id);
  }

  [[nodiscard]] bool is_held(PairId id) const { return held_.contains(id); }

  /// Whether a lease on the pair has ended early, and its latest went to another than `client`.
  [[nodiscard]] bool has_passed_from(PairId id, const void* client) const {
    const auto lapsed = lapsed_.find(id);
    return lapsed != lapsed_.end() && lapsed->second != client;
  }

  /// Ends, and returns, the leases of `holder` and all that have run out by `now`.
  std::vector<PairId> revoke(const void* holder, Time now) {
    std::vector<PairId> ended;
    std::erase_if(held_, [&](const auto& entry) {
      const bool over = entry.second.holder == holder || entry.second.until <= now;
      if (over) ended.push_back(entry.first);
      if (over) lapsed_[entry.first] = entry.second.holder;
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
  std::unordered_map<PairId, const void*> lapsed_;  ///< With the latest holder of each.
};

}  // namespace dither::detail

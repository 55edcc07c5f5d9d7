#pragma once

#include <cstdint>
#include <vector>

#include "adapters/formats/text/json.hpp"
#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// A value against the pair count, in bounded memory. Neighbouring buckets merge as the run grows,
/// and each keeps its extremes, so no spike is lost.
class Series {
 public:
  /// `value` goes into the bucket's mean; `low` and `high` widen its band. One that is no later
  /// than the last joins its bucket.
  void add(std::uint64_t pair, double value, double low, double high);

  /// Rows of [last pair, low, mean, high].
  [[nodiscard]] Json to_json() const;

  /// The mean of the bucket that is `share` of the way through.
  [[nodiscard]] double mean_at(double share) const;

 private:
  struct Bucket {
    void merge(const Bucket& later);

    std::uint64_t last_pair = 0;
    double count = 0, mean = 0, low = infinity, high = -infinity;
  };

  std::vector<Bucket> buckets_;
  double per_bucket_ = 1;
};

}  // namespace dither::detail

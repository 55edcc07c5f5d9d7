#include "adapters/frontends/report/series.hpp"

#include <algorithm>

namespace dither::detail {

void Series::Bucket::merge(const Bucket& later) {
  last_pair = later.last_pair;
  count += later.count;
  mean += (later.mean - mean) * (later.count / count);
  low = std::min(low, later.low);
  high = std::max(high, later.high);
}

void Series::add(std::uint64_t pair, double value, double low, double high) {
  constexpr std::size_t most_buckets = 800;
  if (!buckets_.empty() && buckets_.back().last_pair >= pair) {
    Bucket& last = buckets_.back();
    const double count = last.count;
    last.merge({last.last_pair, 1, value, low, high});
    last.count = count;
    return;
  }
  if (buckets_.size() == most_buckets && buckets_.back().count == per_bucket_) {
    for (std::size_t k = 0; k < most_buckets / 2; ++k) {
      buckets_[k] = buckets_[2 * k];
      buckets_[k].merge(buckets_[2 * k + 1]);
    }
    buckets_.resize(most_buckets / 2);
    per_bucket_ *= 2;
  }
  if (buckets_.empty() || buckets_.back().count == per_bucket_) buckets_.emplace_back();
  buckets_.back().merge({pair, 1, value, low, high});
}

Json Series::to_json() const {
  Json rows = Json::array();
  for (const Bucket& one : buckets_) rows.push_back({one.last_pair, one.low, one.mean, one.high});
  return rows;
}

double Series::mean_at(double share) const {
  if (buckets_.empty()) return not_a_number;
  return buckets_[static_cast<std::size_t>(share * static_cast<double>(buckets_.size() - 1))].mean;
}

}  // namespace dither::detail

#pragma once

#include <vector>

#include "adapters/formats/text/named_reading.hpp"

namespace dither::detail {

/// The mean of several readings at one setting. Each value is the mean of those that are not
/// missing.
class RepeatedReading {
 public:
  /// Throws Error ("bad-reading") if an output has another length than before.
  void add(Reading reading) {
    if (++count_ == 1) mean = {missing, {}};
    std::size_t list = 0;
    std::vector<double> losses{mean.loss};
    take(losses, {reading.loss}, list);
    mean.loss = losses[0];
    take(mean.measured, reading.measured, list);
    take(mean.context, reading.context, list);
    take(mean.applied, reading.applied, list);
    mean.outputs.resize(std::max(mean.outputs.size(), reading.outputs.size()));
    for (std::size_t k = 0; k < reading.outputs.size(); ++k)
      take(mean.outputs[k], reading.outputs[k], list);
    mean.sd = std::hypot(mean.sd * (count_ - 1), reading.sd) / count_;
    mean.notes = std::move(reading.notes);
  }

  Reading mean;

 private:
  void take(std::vector<double>& means, const std::vector<double>& values, std::size_t& list) {
    counts_.resize(std::max(counts_.size(), list + 1));
    std::vector<double>& counts = counts_[list++];
    if (means.empty()) means.assign(values.size(), missing);
    if (!values.empty() && values.size() != means.size())
      throw Error("bad-reading", "an output has changed its length between repeats");
    counts.resize(means.size());
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (!std::isfinite(values[k])) continue;
      means[k] = ++counts[k] > 1 ? means[k] + (values[k] - means[k]) / counts[k] : values[k];
    }
  }

  double count_ = 0;
  std::vector<std::vector<double>> counts_;
};

}  // namespace dither::detail

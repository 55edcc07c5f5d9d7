#include "adapters/timing/tape.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace dither::detail {

bool has_value(std::span<const double> values) {
  return std::ranges::any_of(values, [](double one) { return std::isfinite(one); });
}

// A peak that only shifts leaves a plain sum as it was, so the weights rise along the list.
double signal_of(std::span<const double> values) {
  double sum = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (std::isfinite(values[k]))
      sum += values[k] * static_cast<double>(1 + 3 * k) / static_cast<double>(values.size());
  }
  return sum;
}

void Tape::clear() {
  bins_.clear();
  sums_.clear();
  bin_size_ = 1;
}

void Tape::add(double cut, double time, std::span<const double> values) {
  constexpr std::size_t most_bins = 256;  // A cut then wastes under 1% of the samples.
  const auto is_finite = [](double value) { return std::isfinite(value); };
  if (!has_value(values)) return;
  if (bins_.empty()) {
    origin_.assign(values.begin(), values.end());
    std::ranges::replace_if(origin_, std::not_fn(is_finite), 0);
  }
  if (values.size() != origin_.size()) return;
  if (bins_.empty() || bins_.back().count == bin_size_) {
    if (bins_.size() == most_bins) merge_in_twos();
    bins_.push_back({cut, time, time});
    sums_.resize(sums_.size() + values.size());
  }
  Bin& bin = bins_.back();
  bin = {std::min(bin.cut, cut), std::min(bin.first, time), std::max(bin.last, time), bin.count + 1,
         bin.signal_sum + signal_of(values)};
  const std::span<Sum> sums = std::span(sums_).last(values.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (is_finite(values[k]))
      sums[k] = {sums[k].total + (values[k] - origin_[k]), sums[k].count + 1};
  }
}

void Tape::merge_in_twos() {
  const std::size_t width = origin_.size();
  for (std::size_t b = 0; b < bins_.size() / 2; ++b) {
    const Bin one = bins_[2 * b], other = bins_[2 * b + 1];
    bins_[b] = {std::min(one.cut, other.cut), std::min(one.first, other.first),
                std::max(one.last, other.last), one.count + other.count,
                one.signal_sum + other.signal_sum};
    for (std::size_t k = 0; k < width; ++k) {
      const Sum left = sums_[2 * b * width + k], right = sums_[(2 * b + 1) * width + k];
      sums_[b * width + k] = {left.total + right.total, left.count + right.count};
    }
  }
  bins_.resize(bins_.size() / 2);
  sums_.resize(bins_.size() * width);
  bin_size_ *= 2;
}

Tape::Window Tape::window(double from) const {
  Window window{.first = HUGE_VAL, .last = -HUGE_VAL};
  for (const Bin& bin : bins_) {
    if (bin.cut < from) continue;
    window = {window.count + bin.count, window.signal + bin.signal_sum,
              std::min(window.first, bin.first), std::max(window.last, bin.last)};
  }
  window.signal /= std::max(window.count, 1.0);
  return window;
}

std::vector<double> Tape::means(double from) const {
  std::vector<double> means(bins_.empty() ? 1 : origin_.size(), NAN);
  for (std::size_t k = 0; k < origin_.size() && !bins_.empty(); ++k) {
    Sum all;
    for (std::size_t b = 0; b < bins_.size(); ++b) {
      const Sum& sum = sums_[b * origin_.size() + k];
      if (bins_[b].cut >= from) all = {all.total + sum.total, all.count + sum.count};
    }
    if (all.count > 0) means[k] = origin_[k] + all.total / all.count;
  }
  return means;
}

std::vector<double> Tape::series(double from) const {
  std::vector<double> series;
  for (const Bin& bin : bins_) {
    if (bin.cut >= from && bin.count == bin_size_) series.push_back(bin.signal());
  }
  return series;
}

}  // namespace dither::detail

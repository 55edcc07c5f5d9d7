#pragma once

#include <span>
#include <vector>

namespace dither::detail {

/// When a sample was taken, in seconds.
struct SampleTime {
  double earliest;  ///< It was surely not taken before this.
  double likely;
};

/// Whether any of them is finite.
bool has_value(std::span<const double> values);

/// One number that lags as all of `values` do.
double signal_of(std::span<const double> values);

/// The samples of one value, or of one list, since a move. Its memory is constant: when its bins
/// are all used, they are merged in twos.
class Tape {
 public:
  struct Bin {
    double cut = 0;              ///< It counts toward a reading that begins at or before this.
    double first = 0, last = 0;  ///< The times of its samples.
    double count = 0, signal_sum = 0;

    [[nodiscard]] double signal() const { return signal_sum / count; }
  };

  /// What a reading would be made of.
  struct Window {
    double count = 0, signal = 0;
    double first = 0, last = 0;
  };

  void clear();
  /// Values that are not finite are left out. So is a list of another length than the first.
  void add(double cut, double time, std::span<const double> values);

  [[nodiscard]] std::span<const Bin> bins() const { return bins_; }
  /// How many samples each bin but the last has.
  [[nodiscard]] double bin_size() const { return bin_size_; }
  [[nodiscard]] Window window(double from) const;
  /// The mean of each value; NaN if it has had none.
  [[nodiscard]] std::vector<double> means(double from) const;
  /// The signal of each whole bin.
  [[nodiscard]] std::vector<double> series(double from) const;

 private:
  struct Sum {
    double total = 0, count = 0;
  };

  void merge_in_twos();

  std::vector<Bin> bins_;
  std::vector<Sum> sums_;       ///< `origin_.size()` for each bin.
  std::vector<double> origin_;  ///< Sums are about the first sample, so a constant stays exact.
  double bin_size_ = 1;
};

}  // namespace dither::detail

#pragma once

#include "engine/methods/auto/intake/intake.hpp"

namespace dither::detail {

/// How the box surrogate sees each parameter.
struct Chart {
  explicit Chart(const Domain& domain);

  [[nodiscard]] Index size() const { return spans.size(); }
  [[nodiscard]] bool share_names(VectorIn one, VectorIn other) const {
    return !(is_name && (one - other).array().abs() > rounding).any();
  }
  /// Whether a regression at one would use a reading at the other.
  [[nodiscard]] bool are_near(VectorIn one, VectorIn other) const {
    return share_names(one, other) &&
           (is_name || (one - other).array().abs() <= beyond_region).all();
  }

  /// In steps. Settings that are nearer than this are the same.
  static constexpr double rounding = 1e-9;

  Vector spans;  ///< In steps: the distance over which much could change.
  Eigen::Array<bool, Eigen::Dynamic, 1> is_name;
};

/// The readings that the box surrogate rests on, a row for each. There is room for only so many, so
/// the nearest are then merged.
class BoxSites {
 public:
  static constexpr Index capacity = 202;

  BoxSites(Index size, Index channels);

  /// There must be room for both sides.
  void add(const Sample& sample, Repeats& repeats);
  /// Readings of this loss turn out to mean that the setting cannot be measured.
  void strike_out(const PenaltyValue& penalty, double unit);
  [[nodiscard]] bool is_full() const { return count + 2 > capacity; }
  [[nodiscard]] bool has_been_full() const { return is_thinned_ || is_full(); }
  /// Makes room for several pairs. `lengths` are those of the loss, in steps.
  void thin(const Chart& chart, const Vector& lengths);

  [[nodiscard]] bool are_a_pair(Index one, Index other) const {
    return times[one] == times[other] && stale[one] + stale[other] == 0 &&
           weights(one, failures()) + weights(other, failures()) == 2;
  }
  /// Makes a sample of two sites again, or of one if they are the same.
  void recall(Index plus, Index minus, Sample& sample) const;
  /// How often the setting has been read.
  [[nodiscard]] double readings_at(VectorIn setting) const;

  [[nodiscard]] Index failures() const { return values.cols() - 1; }

  Index count = 0;
  Eigen::MatrixXd z;
  Eigen::ArrayXXd values;   ///< By channel, and then the share of failures.
  Eigen::ArrayXXd weights;  ///< Of each value, in usual readings; 0 if there is none.
  Eigen::ArrayXd stale;     ///< 1 for a reading from a log.
  Eigen::ArrayXd times;     ///< In pairs told.

  // Not kept: nearest_, partner_.
  void persist(Snapshot& kept) { kept(count, z, values, weights, stale, times, is_thinned_); }

 private:
  [[nodiscard]] bool is_at(Index j, VectorIn setting) const;
  void merge(Index into, Index from, bool keeps_both);

  bool is_thinned_ = false;
  Eigen::ArrayXd nearest_;
  Eigen::ArrayXi partner_;
};

}  // namespace dither::detail

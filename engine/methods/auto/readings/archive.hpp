#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Consecutive entries, up to this many, share an unknown level, which is what absorbs drift.
/// Larger groups would waste fewer readings on their levels, and let more drift through.
inline constexpr Index group_size = 16;

/// A pair gives two numbers, whose noises are independent but may differ in size: common random
/// numbers cancel in the half-difference, and drift shows only in the mean.
enum Kind : std::uint8_t { of_difference, of_mean };

/// A row for each channel, and a column for each side or for each Kind.
using Readings = Eigen::MatrixX2d;

inline double of_kind(const Readings& sides, Index channel, Kind kind) {
  return sides(channel, 0) / 2 + (kind == of_mean ? 0.5 : -0.5) * sides(channel, 1);
}

/// How much a loss counts, beside one of the usual noise: 1, unless it has an sd of its own.
using Precision = double;

/// The replicates of one pair.
struct Tally {
  explicit Tally(Index channels) : sides(Readings::Zero(channels, 2)), pure_error(sides) {}

  void clear() {
    count = gaps = precision = 0;
    pure_error.setZero();
  }

  /// `more` is the mean of `weight` replicates, whose loss each has the precision `each`.
  void add(const Readings& more, double weight, Precision each = 1) {
    count += weight;
    precision += weight * each;
    if (count == weight) {
      sides = more;
      return;
    }
    const Index limits = sides.rows() - 1;
    sides.row(0) += weight * each / precision * (more.row(0) - sides.row(0));
    sides.bottomRows(limits) += weight / count * (more - sides).bottomRows(limits);
  }

  /// How many readings of the usual noise a channel's average is worth.
  [[nodiscard]] double worth(Index channel) const { return channel == 0 ? precision : count; }

  /// Successive differences, unlike deviations from the mean, are blind to a slow drift.
  void add_gap(const Readings& one, const Readings& other, Precision each = 1) {
    ++gaps;
    for (Index channel = 0; channel < sides.rows(); ++channel) {
      for (const Kind kind : {of_difference, of_mean}) {
        const double gap = of_kind(one, channel, kind) - of_kind(other, channel, kind);
        pure_error(channel, kind) += (channel == 0 ? each : 1) * gap * gap / 2;
      }
    }
  }

  Readings sides;       ///< Averages.
  Readings pure_error;  ///< By Kind: a sum over the gaps, each an estimate of the noise's variance.
  double count = 0;
  double gaps = 0;
  Precision precision = 0;  ///< The sum, for the loss.

  void persist(Snapshot& kept) { kept(sides, pure_error, count, gaps, precision); }
};

/// A pair of settings, in steps, and what they read. A lone reading has both settings the same.
struct Entry {
  Entry(Index size, Index channels)
      : plus(Vector::Zero(size)),
        minus(plus),
        kept(channels),
        aside(channels),
        latest(kept.sides) {}

  [[nodiscard]] const Vector& side(Index k) const { return k == 0 ? plus : minus; }
  [[nodiscard]] bool is_lone() const { return plus == minus; }

  Vector plus, minus;
  Tally kept;
  Tally aside;      ///< Replicates that disagreed with the rest.
  Readings latest;  ///< The last that was kept.
  Precision latest_precision = 1;
  double time = 0;  ///< In pairs told.
  std::uint64_t group = 0;
  bool logged = false;  ///< From a warm start.
  int rechecks = 0;     ///< How often it has been asked again because it looked wrong.
  bool failed = false;  ///< It cannot be measured, or the study no longer allows it, so it is not
                        ///< asked again.

  void persist(Snapshot& snapshot) {
    snapshot(plus, minus, kept, aside, latest, latest_precision, time, group, logged, rechecks,
             failed);
  }
};

/// The most recent entries. Long runs repeat pairs, so a fixed number holds nearly all readings.
class Archive {
 public:
  Archive(Index capacity, Index size, Index channels)
      : entries_(static_cast<std::size_t>(capacity), Entry(size, channels)) {}

  /// Serial numbers count from 1; those in [begin(), end()) are held.
  [[nodiscard]] std::uint64_t begin() const { return latest(entries_.size()); }
  [[nodiscard]] std::uint64_t end() const { return end_; }
  /// Where the last `count` begin.
  [[nodiscard]] std::uint64_t latest(std::size_t count) const {
    return end_ - std::min<std::uint64_t>({count, entries_.size(), end_ - 1});
  }
  [[nodiscard]] std::size_t capacity() const { return entries_.size(); }
  [[nodiscard]] const Entry& operator[](std::uint64_t serial) const {
    return entries_[serial % entries_.size()];
  }
  Entry& operator[](std::uint64_t serial) { return entries_[serial % entries_.size()]; }

  /// Makes room for an entry with no readings yet, and returns its serial number.
  std::uint64_t add() {
    if (in_group_ == group_size) close_group();
    ++in_group_;
    Entry& entry = (*this)[end_];
    entry.kept.clear();
    entry.aside.clear();
    entry.logged = entry.failed = false;
    entry.rechecks = 0;
    entry.group = group_;
    return end_++;
  }

  void close_group() {
    ++group_;
    in_group_ = 0;
  }

  void persist(Snapshot& kept) {
    kept(end_, group_, in_group_);
    for (std::uint64_t serial = begin(); serial < end(); ++serial)
      kept(entries_[serial % entries_.size()]);
  }

 private:
  std::vector<Entry> entries_;
  std::uint64_t end_ = 1;
  std::uint64_t group_ = 0;
  Index in_group_ = 0;
};

}  // namespace dither::detail

#pragma once

#include <cstdint>
#include <vector>

#include "engine/problem/space.hpp"

namespace dither::detail {

/// Consecutive entries, up to this many, share an unknown level, which is what absorbs drift.
inline constexpr Index group_size = 16;

/// A pair of settings, in steps, with the averages of however often it was measured.
struct Entry {
  Entry(Index size, Index channels)
      : plus(Vector::Zero(size)),
        minus(plus),
        half_difference(Vector::Zero(channels)),
        mean(half_difference) {}

  Vector plus, minus;
  Vector half_difference, mean;  ///< By channel.
  double count = 0;
  double time = 0;  ///< In pairs told.
  std::uint64_t group = 0;
};

/// The most recent entries. Long runs repeat pairs, so a fixed number holds nearly all readings.
class Archive {
 public:
  Archive(Index capacity, Index size, Index channels)
      : entries_(static_cast<std::size_t>(capacity), Entry(size, channels)) {}

  /// Serial numbers count from 1; those in [begin(), end()) are held.
  [[nodiscard]] std::uint64_t begin() const {
    return end_ > entries_.size() ? end_ - entries_.size() : 1;
  }
  [[nodiscard]] std::uint64_t end() const { return end_; }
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
    entry.count = 0;
    entry.group = group_;
    return end_++;
  }

  void close_group() {
    ++group_;
    in_group_ = 0;
  }

 private:
  std::vector<Entry> entries_;
  std::uint64_t end_ = 1;
  std::uint64_t group_ = 0;
  Index in_group_ = 0;
};

}  // namespace dither::detail

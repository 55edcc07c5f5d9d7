#pragma once

#include <vector>

#include "engine/numerics/snapshot.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// A queue of fixed capacity, whose places are counted from the first that was ever pushed.
class SlotQueue {
 public:
  SlotQueue(std::size_t capacity, Index size, Index channels)
      : slots_(capacity, Slot(size, channels)) {}

  [[nodiscard]] std::size_t size() const { return end - begin; }
  [[nodiscard]] std::size_t capacity() const { return slots_.size(); }
  Slot& operator[](std::size_t place) { return slots_[place % slots_.size()]; }
  /// If it is full, the oldest makes room.
  Slot& push() {
    if (size() == capacity()) ++begin;
    return (*this)[end++];
  }

  std::size_t begin = 0, end = 0;

  void persist(Snapshot& kept) {
    kept(begin, end);
    for (std::size_t place = begin; place < end; ++place) kept(slots_[place % slots_.size()]);
  }

 private:
  std::vector<Slot> slots_;
};

}  // namespace dither::detail
